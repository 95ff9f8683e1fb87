package memcached

import (
	"context"
	"net"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
)

// mustSignIn reports whether the client still has to send its token.
func (c *connection) mustSignIn() bool { return c.Authenticate && c.token == "" }

// authenticate returns the cluster.Pass for a token, from which sessions are begun. If the server demands no token,
// the pass allows reading and writing the server's bucket.
func (c *connection) authenticate(token string) (cluster.Pass, error) {
	if !c.Authenticate {
		return c.node.Vouch(access.Caller{Name: "memcached", Scopes: c.scopes}), nil
	}
	address := c.conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	return c.node.Authenticate(c.closing, access.Credentials{Token: token, Address: address})
}

// session starts the session of one command. It authenticates every time, since the token may have been revoked.
func (c *connection) session(options cluster.Options) (*cluster.Session, error) {
	pass, err := c.authenticate(c.token)
	if err != nil {
		return nil, err
	}
	options.Memory = c.memory
	return pass.Begin(options)
}

// write runs fn in a new session, and makes later reads of the keys wait for fn's write. An empty list means all keys.
// The write is not cancelled when the server closes.
func write[R any](
	c *connection, keys []string, fn func(context.Context, *cluster.Session) (R, error),
) (result R, err error) {
	session, err := c.session(cluster.Options{})
	if err != nil {
		return result, err
	}
	result, err = fn(context.Background(), session)
	c.written.record(session.Cursor(), keys)
	return result, err
}

// signIn implements memcached's text authentication: a set whose data is a user name, a space and a password. The
// name is ignored, and the password is the token.
func (c *connection) signIn(words []string) error {
	const sizeIndex, maxBytes = 4, 4 << 10
	if len(words) <= sizeIndex || words[0] != "set" {
		return errUnauthenticated
	}
	size, ok := parseNumber[int32](words[sizeIndex])
	if !ok || size < 0 || size > maxBytes {
		c.reply(string(errFormat))
		return errHangUp
	}
	data, err := c.readData(int(size), maxBytes)
	if err != nil {
		return err
	}

	_, token, _ := strings.Cut(string(data), " ")
	pass, err := c.authenticate(token)
	if fault.CodeOf(err) == fault.Unavailable {
		return err
	}
	if token == "" || err != nil || !pass.Caller().May(cache.ReadScope(c.Bucket)) {
		return refusal("CLIENT_ERROR authentication failure")
	}
	c.token = token
	c.reply("STORED")
	return c.conn.SetReadDeadline(time.Time{}) // authTimeout no longer applies
}
