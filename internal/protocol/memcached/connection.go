package memcached

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
)

const (
	maxKeyBytes = 250
	// maxLineBytes has room for a get of thousands of keys.
	maxLineBytes = 1 << 20
)

// refusal is an error line of the protocol.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	errUnknown         refusal = "ERROR"
	errFormat          refusal = "CLIENT_ERROR bad command line format"
	errUnauthenticated refusal = "CLIENT_ERROR unauthenticated"
)

// errHangUp ends a connection, once what it has been answered is sent.
var errHangUp = errors.New("the connection is over")

// connection runs one client's commands in turn.
type connection struct {
	*Server
	conn net.Conn
	in   *bufio.Reader
	out  *bufio.Writer

	token string
	// memory is charged with the commands that have been read and not yet answered.
	memory *memory.Account
	// waiting are the sets that have been read and not yet run.
	waiting []set
	// quiet is set while a command with noreply runs.
	quiet bool
}

// Read sends the answers so far before it waits for more, so that pipelined commands share a write.
func (c *connection) Read(p []byte) (int, error) {
	c.settle()
	if err := c.out.Flush(); err != nil {
		return 0, err
	}
	return c.conn.Read(p)
}

// renewMemory gives back what the commands so far have taken. A refusal of one does not hold for the next.
func (c *connection) renewMemory() {
	c.memory.Close()
	c.memory = c.node.Memory().Open(c.closing, memory.Ordinary)
}

func (c *connection) interrupt() { _ = c.conn.SetReadDeadline(time.Now()) } // it fails only once it is closed

// reply leaves errors to the next flush.
func (c *connection) reply(line string) {
	if !c.quiet {
		_, _ = c.out.WriteString(line)
		_, _ = c.out.WriteString("\r\n")
	}
}

func (c *connection) readLine() (string, error) {
	line, err := c.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		line = bytes.Clone(line)
	}
	for errors.Is(err, bufio.ErrBufferFull) {
		if len(line) >= maxLineBytes || c.Authenticate && c.token == "" {
			c.reply("CLIENT_ERROR line too long")
			return "", err
		}
		const bytesPerByte = 12 // a line of short keys is split into many strings
		if err := c.memory.Charge(bytesPerByte * bufferBytes); err != nil {
			c.reply(c.explain(err))
			return "", err
		}
		var more []byte
		more, err = c.in.ReadSlice('\n')
		line = append(line, more...)
	}
	return strings.TrimRight(string(line), "\r\n"), err
}

// next runs one command, and returns an error if the connection must end.
func (c *connection) next() error {
	const binaryMagic = 0x80
	c.quiet = false
	if len(c.waiting) == 0 {
		c.renewMemory()
	}
	if start, err := c.in.Peek(1); err != nil {
		return err
	} else if start[0] == binaryMagic { // such a client would wait for ever for the end of its line
		c.settle()
		c.reply("CLIENT_ERROR only the text protocol is served")
		return errHangUp
	}
	line, err := c.readLine()
	if !strings.HasPrefix(line, "set ") {
		c.settle()
	}
	if err != nil {
		return err
	}
	// A web page can have a browser post here, with commands in the body.
	if strings.HasSuffix(line, " HTTP/1.1") || strings.HasSuffix(line, " HTTP/1.0") {
		return errHangUp
	}
	err = c.run(strings.FieldsFunc(line, func(r rune) bool { return r == ' ' }))
	if err == nil || errors.Is(err, errHangUp) {
		return err
	}
	c.settle()
	c.reply(c.explain(err))
	return nil
}

// explain returns the error line for a command that has failed.
func (c *connection) explain(err error) string {
	if line, ok := errors.AsType[refusal](err); ok {
		return string(line)
	}
	text := strings.Join(strings.Fields(err.Error()), " ")
	switch fault.CodeOf(err) {
	case fault.Internal:
		c.log.Error("a memcached command failed", "error", err)
		return "SERVER_ERROR internal error"
	case fault.BadInput, fault.Unauthenticated, fault.Forbidden:
		return "CLIENT_ERROR " + text
	}
	return "SERVER_ERROR " + text
}

// readData reads the block that follows a storage command. It passes over one that is larger than most, or for
// which there is no memory.
func (c *connection) readData(size, most int) ([]byte, error) {
	const copies = 3 // as it came, in the command, and in the log's entry
	var refused error = refusal("SERVER_ERROR object too large for cache")
	if size <= most {
		refused = c.memory.Charge(copies * size)
	}
	if refused != nil {
		if _, err := c.in.Discard(size + len("\r\n")); err != nil {
			return nil, errHangUp
		}
		return nil, refused
	}
	block := make([]byte, size+len("\r\n"))
	if _, err := io.ReadFull(c.in, block); err != nil {
		return nil, errHangUp
	}
	data, ok := bytes.CutSuffix(block, []byte("\r\n"))
	if !ok {
		return nil, refusal("CLIENT_ERROR bad data chunk")
	}
	return data, nil
}

func (c *connection) pass(token string) (cluster.Pass, error) {
	if !c.Authenticate {
		return c.node.Vouch(access.Caller{Name: "memcached", Scopes: c.scopes}), nil
	}
	return c.node.Authenticate(c.closing, access.Credentials{Token: token, Address: c.conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()})
}

func (c *connection) session(options cluster.Options) (*cluster.Session, error) {
	pass, err := c.pass(c.token)
	if err != nil {
		return nil, err
	}
	options.Memory = c.memory
	return pass.Begin(options)
}

// write runs fn, which changes some keys, or with none, any. It is not called off when the server closes.
func write[R any](c *connection, keys []string, fn func(context.Context, *cluster.Session) (R, error)) (result R, err error) {
	session, err := c.session(cluster.Options{})
	if err != nil {
		return result, err
	}
	result, err = fn(context.Background(), session)
	c.written.note(session.Cursor(), keys)
	return result, err
}

// signIn is memcached's text authentication: a set whose data is a user name, a space and a password. The
// name does not count, and the password is the token.
func (c *connection) signIn(words []string) error {
	const maxBytes = 4 << 10
	if len(words) < 5 || words[0] != "set" {
		return errUnauthenticated
	}
	size, ok := number[int32](words[4])
	if !ok || size < 0 || size > maxBytes {
		c.reply(string(errFormat))
		return errHangUp
	}
	data, err := c.readData(int(size), maxBytes)
	if err != nil {
		return err
	}
	_, token, _ := strings.Cut(string(data), " ")
	pass, err := c.pass(token)
	if fault.CodeOf(err) == fault.Unavailable {
		return err
	}
	if token == "" || err != nil || !pass.Caller().May(cache.ReadScope(c.Bucket)) {
		return refusal("CLIENT_ERROR authentication failure")
	}
	c.token = token
	c.reply("STORED")
	return c.conn.SetReadDeadline(time.Time{})
}
