// Package memcached serves one bucket of the cache in memcached's text protocol. Start reading at
// connection.serveCommand, which reads a command line; commands.go and store.go run the commands.
package memcached

import (
	"bufio"
	"context"
	"errors"
	"hash/maphash"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/internal/service/cachesvc"
)

const (
	maxConnections = 10_000
	bufferBytes    = 8 << 10
	// authTimeout is how long a client has to send its token.
	authTimeout = 10 * time.Second
	// writeTimeout is how long a client has to accept each write of the server.
	writeTimeout = 30 * time.Second
)

// Config is what a Server needs.
type Config struct {
	// Listener is closed by the server.
	Listener net.Listener
	Bucket   string
	// Authenticate demands a token even if Listener is on loopback. On any other address, a token is always required.
	Authenticate bool
}

// Server serves memcached clients. It is safe for concurrent use.
type Server struct {
	Config
	node    *cluster.Node
	cache   *cachesvc.Service
	log     *slog.Logger
	started time.Time
	scopes  []access.Scope // granted to every client if Authenticate is false
	written writeCursors

	// These counters are reported by the stats command.
	open, accepted, gets, sets atomic.Int64

	closing context.Context
	close   context.CancelFunc
	serving sync.WaitGroup
}

// Start serves the listener in the background. Unless the listener is on loopback, clients must authenticate.
func Start(config Config, node *cluster.Node, service *cachesvc.Service, log *slog.Logger) *Server {
	address, isTCP := config.Listener.Addr().(*net.TCPAddr)
	if !isTCP || !address.IP.IsLoopback() {
		config.Authenticate = true
	}
	s := &Server{
		Config:  config,
		node:    node,
		cache:   service,
		log:     log,
		started: time.Now(),
		scopes:  []access.Scope{cache.WriteScope(config.Bucket)},
	}
	s.written.seed = maphash.MakeSeed()
	s.closing, s.close = context.WithCancel(context.Background())
	s.serving.Go(s.accept)
	return s
}

// Close lets the commands that are running finish, and ends the connections. It may be called more than once.
func (s *Server) Close() {
	s.close()
	s.Listener.Close()
	s.serving.Wait()
}

func (s *Server) accept() {
	for {
		conn, err := s.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.log.Warn("the memcached port cannot take a connection", "error", err)
			time.Sleep(time.Second)
			continue
		}
		s.accepted.Add(1)
		s.serving.Go(func() { s.serve(conn) })
	}
}

func (s *Server) serve(conn net.Conn) {
	defer conn.Close()
	open := s.open.Add(1)
	defer s.open.Add(-1)

	c := &connection{Server: s, conn: conn, out: bufio.NewWriterSize(timedWriter{conn}, bufferBytes)}
	c.in = bufio.NewReaderSize(c, bufferBytes)
	c.renewMemory()
	defer func() {
		c.memory.Close()
		c.runPendingSets()
		_ = c.out.Flush() // it fails only if the client is gone
	}()

	leave, err := s.node.Memory().Park()
	if err == nil {
		defer leave()
	}
	if err != nil || open > maxConnections {
		c.reply("ERROR Too many open connections")
		return
	}

	if s.Authenticate {
		_ = conn.SetReadDeadline(time.Now().Add(authTimeout)) // it fails only if the connection is closed
	}
	stopWatching := context.AfterFunc(s.closing, c.interrupt)
	defer stopWatching()
	for s.closing.Err() == nil {
		if err := c.serveCommand(); err != nil {
			return
		}
	}
}

// timedWriter fails a write that the client does not accept within writeTimeout.
type timedWriter struct{ net.Conn }

func (w timedWriter) Write(p []byte) (int, error) {
	_ = w.SetWriteDeadline(time.Now().Add(writeTimeout)) // if this fails, so does the write
	return w.Conn.Write(p)
}
