package client_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

var anyQuery = client.Request{Query: "{ a }"}

// serve starts a server for the length of a test, and returns its URL.
func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// answering returns a client of a server that always sends the same reply.
func answering(t *testing.T, status int, contentType, body string) client.Client {
	address := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	})
	return client.Client{URLs: []string{address}}
}

// stoppedNode returns the URL of a server that has been closed.
func stoppedNode() string {
	server := httptest.NewServer(nil)
	server.Close()
	return server.URL
}

// echo answers with a description of the request.
func echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	description := fmt.Sprintf("%s|%s|%s|%s", r.URL.Path, r.Header.Get("Authorization"), r.Header.Get("X-Test"), body)
	fmt.Fprintf(w, `{"data": %q}`, description)
}

func TestWhatARequestCarries(t *testing.T) {
	plain := client.Client{URLs: []string{serve(t, echo)}}
	withHeader := plain.With("X-Test", "one")
	builtIn := withHeader.With("X-Test", "two")
	builtIn.BuiltIn = true
	builtIn.Token = "secret"

	const body = `{"query":"{ a }","variables":{"text":"<&>"}}`
	for _, test := range []struct {
		graft client.Client
		want  string
	}{
		{plain, "/graphql|||" + body},
		{withHeader, "/graphql||one|" + body},
		{withHeader.With("X-Test", ""), "/graphql||one|" + body},
		{builtIn, "/subgraph|Bearer secret|two|" + body},
	} {
		var got string
		err := test.graft.Query(t.Context(), "{ a }", client.Variables{"text": "<&>"}, &got)
		if err != nil || got != test.want {
			t.Errorf("got %s and %v, want %s", got, err, test.want)
		}
	}
}

func TestAClientWithoutURLsFails(t *testing.T) {
	if _, err := (client.Client{}).Do(t.Context(), anyQuery); err == nil {
		t.Error("got no error")
	}
}

func TestAVariableThatIsNotJSONIsBadInput(t *testing.T) {
	graft := client.Client{URLs: []string{serve(t, echo)}}
	err := graft.Query(t.Context(), "{ a }", client.Variables{"n": math.NaN()}, new(any))
	if fault.CodeOf(err) != fault.BadInput {
		t.Errorf("got %v", err)
	}
}

func TestTheGivenHTTPClientIsUsed(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(echo))
	defer server.Close()
	graft := client.Client{URLs: []string{server.URL}, HTTP: server.Client()}
	if _, err := graft.Do(t.Context(), anyQuery); err != nil {
		t.Error(err)
	}
}

func TestGraphQLErrorsAreInTheResponse(t *testing.T) {
	graft := answering(t, http.StatusTooManyRequests, "application/json", `{
		"data": {"a": 1},
		"errors": [
			{"message": "busy", "extensions": {"code": "RATE_LIMITED", "reason": "OVERLOADED", "retryAfterMs": 1500}},
			{"message": "gone", "extensions": {"code": "NOT_FOUND"}}
		],
		"extensions": {"cursor": "c1"}
	}`)
	response, err := graft.Do(t.Context(), anyQuery)
	if err != nil {
		t.Fatal(err)
	}
	if string(response.Data) != `{"a": 1}` || response.Extensions.Cursor != "c1" {
		t.Errorf("got %+v", response)
	}

	want := fault.Error{
		Code:       fault.RateLimited,
		Message:    "busy\ngone",
		Reason:     fault.Overloaded,
		RetryAfter: 1500 * time.Millisecond,
	}
	var data any
	got := fault.From(response.Decode(&data))
	if got == nil || *got != want || data != nil {
		t.Errorf("got %#v and the data %v, want %#v and no data", got, data, want)
	}
}

func TestAReplyThatIsNotGraphQLIsAnError(t *testing.T) {
	for body, want := range map[string]string{
		"no upstream\nsecond line": "502 Bad Gateway: no upstream",
		`{"status": "down"}`:       `502 Bad Gateway: {"status": "down"}`,
		"\x1b[2J":                  `502 Bad Gateway: "\x1b[2J"`,
		"":                         `502 Bad Gateway: ""`,
	} {
		graft := answering(t, http.StatusBadGateway, "text/plain", body)
		_, doErr := graft.Do(t.Context(), anyQuery)
		_, _, getErr := graft.Get(t.Context(), "/backup")
		for _, err := range []error{doErr, getErr} {
			if err == nil || !strings.HasSuffix(err.Error(), want) {
				t.Errorf("got %v, want it to end with %s", err, want)
			}
		}
	}
}

func TestANodeThatCannotBeReachedIsSkipped(t *testing.T) {
	running := serve(t, echo)
	graft := client.Client{URLs: []string{stoppedNode(), running}}
	if _, err := graft.Do(t.Context(), anyQuery); err != nil {
		t.Error(err)
	}

	graft.URLs = []string{stoppedNode(), stoppedNode()}
	if _, err := graft.Do(t.Context(), anyQuery); fault.CodeOf(err) != fault.Unavailable {
		t.Errorf("with no node running, got %v", err)
	}
}

func TestARequestThatWasDeliveredIsNotSentAgain(t *testing.T) {
	var delivered atomic.Int32
	dropAnswer := func(_ http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			delivered.Add(1)
			panic(http.ErrAbortHandler)
		}
	}
	graft := client.Client{URLs: []string{serve(t, dropAnswer), serve(t, dropAnswer)}}

	// net/http considers a request with this header safe to resend by itself.
	_, err := graft.With("Idempotency-Key", "k").Do(t.Context(), anyQuery)
	if fault.CodeOf(err) != fault.Internal || delivered.Load() != 1 {
		t.Errorf("got %v after %d deliveries", err, delivered.Load())
	}
}

func TestHowASubscriptionEnds(t *testing.T) {
	const event = ": keep-alive\n\nevent: next\ndata: {\"data\":1}\n\n"
	for _, test := range []struct{ name, contentType, body, want string }{
		{"completed", "text/event-stream", event + event + "event: complete\n\n", "1 1"},
		{"broken off", "text/event-stream", event + "data: {", "1 failed:UNAVAILABLE"},
		{"refused", "application/json", `{"errors":[{"extensions":{"code":"FORBIDDEN"}}]}`, "FORBIDDEN"},
	} {
		graft := answering(t, http.StatusOK, test.contentType, test.body)
		var yielded []string
		for response, err := range graft.Subscribe(t.Context(), anyQuery) {
			if err != nil {
				yielded = append(yielded, "failed:"+string(fault.CodeOf(err)))
			} else {
				yielded = append(yielded, string(response.Data)+string(fault.CodeOf(response.Err())))
			}
		}
		if got := strings.Join(yielded, " "); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestLeavingTheLoopClosesTheStream(t *testing.T) {
	closed := make(chan struct{})
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // the server notices a closed connection only after the body is read
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprint(w, "data: {\"data\":1}\n\n")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
		close(closed)
	})

	graft := client.Client{URLs: []string{address}}
	for _, err := range graft.Subscribe(t.Context(), anyQuery) {
		if err != nil {
			t.Fatal(err)
		}
		break
	}
	select {
	case <-closed:
	case <-time.After(10 * time.Second):
		t.Error("the stream is still open")
	}
}
