package courier

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"

	"github.com/wneessen/go-mail"

	"github.com/graft/graft/engine/fault"
)

// Security is how a connection to a mail server is encrypted, named as in the GraphQL schema.
type Security string

const (
	implicitTLS Security = "TLS"
	noTLS       Security = "NONE"
)

// SMTP is a mail server.
type SMTP struct {
	Host     string   `cbor:"1,keyasint"`
	Port     int32    `cbor:"2,keyasint"`
	Security Security `cbor:"3,keyasint"`
	Username string   `cbor:"4,keyasint,omitempty"`
	Password string   `cbor:"5,keyasint,omitempty"`
	From     string   `cbor:"6,keyasint"`
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]{0,252}$`)

func (s *SMTP) address() string { return net.JoinHostPort(s.Host, strconv.Itoa(int(s.Port))) }

func (s *SMTP) check() (string, error) {
	const maxBytes = 1024
	_, notIP := netip.ParseAddr(s.Host)
	switch {
	case notIP != nil && !hostName.MatchString(s.Host) || s.Port < 1 || s.Port > 65535:
		return "", fault.New(fault.BadInput, "host must be a name or an address with no port, and port from 1 to 65535")
	case max(len(s.Username), len(s.Password), len(s.From)) > maxBytes:
		return "", fault.New(fault.LimitExceeded, "username, password and from may each have %d bytes", maxBytes)
	case mail.NewMsg().From(s.From) != nil:
		return "", fault.New(fault.BadInput, "from must be like no-reply@example.com, or Example <no-reply@example.com>")
	case (s.Username == "") != (s.Password == ""):
		return "", fault.New(fault.BadInput, "give both username and password, or neither")
	case s.Username != "" && s.Security == noTLS && s.Host != "localhost" && s.Host != "127.0.0.1" && s.Host != "::1":
		return "", fault.New(fault.BadInput, "a password goes to another machine only under TLS: set security to STARTTLS or TLS")
	}
	return s.address(), nil
}

func (s *SMTP) client(ctx context.Context) (*mail.Client, error) {
	// The library's own dialling leaves a server that stalls to its time limit, whatever becomes of ctx.
	dial := func(context.Context, string, string) (net.Conn, error) {
		connect := (&net.Dialer{}).DialContext
		if s.Security == implicitTLS {
			connect = (&tls.Dialer{}).DialContext
		}
		conn, err := connect(ctx, "tcp", s.address())
		if err == nil {
			context.AfterFunc(ctx, func() { conn.Close() })
		}
		return conn, err
	}
	options, auth := []mail.Option{mail.WithDialContextFunc(dial), mail.WithPort(int(s.Port)), mail.WithTimeout(timeout)}, mail.SMTPAuthAutoDiscover
	if s.Security == implicitTLS || s.Security == noTLS {
		options, auth = append(options, mail.WithTLSPolicy(mail.NoTLS)), mail.SMTPAuthPlain
	}
	if s.Username != "" {
		options = append(options, mail.WithSMTPAuth(auth), mail.WithUsername(s.Username), mail.WithPassword(s.Password))
	}
	return mail.NewClient(s.Host, options...)
}

func (s *SMTP) deliver(ctx context.Context, id string, letter Letter) (retry bool, err error) {
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if cmp.Or(message.From(s.From), message.To(letter.To)) != nil {
		return false, errors.New("the address cannot be written in a message")
	}
	message.SetMessageIDWithValue(id + "@graft")
	message.Subject(letter.Subject)
	message.SetBodyString(mail.TypeTextPlain, letter.Text)
	client, err := s.client(ctx)
	if err != nil {
		return false, err
	}
	if err = client.DialAndSendWithContext(ctx, message); err == nil || message.IsDelivered() {
		return false, nil
	}
	if refusal, ok := errors.AsType[*mail.SendError](err); ok { // its text would have the address
		return refusal.ErrorCode() < 500, fmt.Errorf("%s: SMTP code %d", refusal.Reason, refusal.ErrorCode())
	}
	return true, err
}
