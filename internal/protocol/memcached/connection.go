package memcached

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
)

const (
	maxKeyBytes = 250
	// maxLineBytes is enough for a get of thousands of keys.
	maxLineBytes = 1 << 20
)

// refusal is an error line of the protocol.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	errUnknown         refusal = "ERROR"
	errFormat          refusal = "CLIENT_ERROR bad command line format"
	errExpiry          refusal = "CLIENT_ERROR invalid exptime argument"
	errUnauthenticated refusal = "CLIENT_ERROR unauthenticated"
	errTooLarge        refusal = "SERVER_ERROR object too large for cache"
)

// errHangUp ends a connection after its buffered replies have been sent.
var errHangUp = errors.New("the connection is over")

// connection runs one client's commands in order.
type connection struct {
	*Server
	conn net.Conn
	in   *bufio.Reader
	out  *bufio.Writer

	token string
	// memory is charged for the commands that have been read and not yet answered.
	memory *memory.Account
	// pendingSets are the sets that have been read and not yet run.
	pendingSets []pendingSet
	// quiet is true while a command with noreply runs.
	quiet bool
}

// Read refills c.in from the network. It first runs the pending sets and flushes the replies. Putting that
// off until the connection must wait for input lets pipelined commands share one write.
func (c *connection) Read(p []byte) (int, error) {
	c.runPendingSets()
	if err := c.out.Flush(); err != nil {
		return 0, err
	}
	return c.conn.Read(p)
}

// renewMemory opens a new memory account. That frees what earlier commands were charged, and keeps a refusal of one
// command from failing the next.
func (c *connection) renewMemory() {
	c.memory.Close()
	c.memory = c.node.Memory().Open(c.closing, memory.Ordinary)
}

// interrupt ends the connection's wait for input.
func (c *connection) interrupt() {
	_ = c.conn.SetReadDeadline(time.Now()) // it fails only if the connection is closed
}

// reply buffers a line for the client, unless the command has noreply. The next flush reports any error in writing.
func (c *connection) reply(line string) {
	if !c.quiet {
		_, _ = c.out.WriteString(line)
		_, _ = c.out.WriteString("\r\n")
	}
}

// readLine reads a command line. A client that has yet to sign in may not send a line longer than the buffer.
func (c *connection) readLine() (string, error) {
	const memoryPerByte = 12 // a line of short keys is split into many strings
	line, err := c.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		line = bytes.Clone(line) // the next read overwrites the buffer
	}
	for errors.Is(err, bufio.ErrBufferFull) {
		if len(line) >= maxLineBytes || c.mustSignIn() {
			c.reply("CLIENT_ERROR line too long")
			return "", err
		}
		if err := c.memory.Charge(memoryPerByte * bufferBytes); err != nil {
			c.reply(c.errorLine(err))
			return "", err
		}
		var more []byte
		more, err = c.in.ReadSlice('\n')
		line = append(line, more...)
	}
	return strings.TrimRight(string(line), "\r\n"), err
}

// serveCommand reads and runs one command. It returns an error if the connection must end.
func (c *connection) serveCommand() error {
	const binaryMagic = 0x80 // the first byte of a request in memcached's binary protocol
	c.quiet = false
	if len(c.pendingSets) == 0 {
		c.renewMemory()
	}
	start, err := c.in.Peek(1)
	if err != nil {
		return err
	}
	if start[0] == binaryMagic { // a binary request has no line end, so the client would wait forever
		c.runPendingSets()
		c.reply("CLIENT_ERROR only the text protocol is served")
		return errHangUp
	}

	line, err := c.readLine()
	if !strings.HasPrefix(line, "set ") {
		c.runPendingSets()
	}
	if err != nil {
		return err
	}
	// Refuse HTTP: a web page could make a browser post to this port, with commands in the body.
	if strings.HasSuffix(line, " HTTP/1.1") || strings.HasSuffix(line, " HTTP/1.0") {
		return errHangUp
	}

	err = c.run(strings.FieldsFunc(line, func(r rune) bool { return r == ' ' }))
	if err == nil || errors.Is(err, errHangUp) {
		return err
	}
	c.runPendingSets() // their replies come before this error
	c.reply(c.errorLine(err))
	return nil
}

// errorLine returns the reply to a command that has failed.
func (c *connection) errorLine(err error) string {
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

// readData reads the data block that follows a storage command. If the block is larger than maxSize, or there is no
// memory for it, readData skips the block and returns an error.
func (c *connection) readData(size, maxSize int) ([]byte, error) {
	const copies = 3 // the block itself, the encoded command, and the log entry
	var refused error = errTooLarge
	if size <= maxSize {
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
