package node

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestNewConnectionDisplacesAnIdleOneAndNeverABusyOne(t *testing.T) {
	entered, finish := make(chan struct{}), make(chan struct{})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		if request.URL.Path == "/slow" {
			close(entered)
			<-finish
		}
	}))
	server.Config.ConnState = newConnections(2).track
	server.Start()
	defer server.Close()

	connect := func(request string) net.Conn {
		conn, err := net.Dial("tcp", server.Listener.Addr().String())
		testkit.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		testkit.Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		_, err = io.WriteString(conn, request)
		testkit.Check(t, err)
		return conn
	}
	wantAnswer := func(conn net.Conn) {
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		testkit.Check(t, err)
		testkit.Check(t, response.Body.Close())
	}

	busy := connect("GET /slow HTTP/1.1\r\nHost: graft\r\n\r\n")
	<-entered
	idle := connect("")
	wantAnswer(connect("GET / HTTP/1.1\r\nHost: graft\r\n\r\n"))
	if _, err := idle.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the idle connection gives %v", err)
	}
	close(finish)
	wantAnswer(busy)
}
