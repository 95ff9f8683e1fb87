package courier

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"

	"github.com/wneessen/go-mail"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/names"
)

// Security is how a connection to a mail server is encrypted. The values are those of the GraphQL schema.
type Security string

// These are the values that need special handling. Any other means STARTTLS, which is the mail library's default.
const (
	implicitTLS Security = "TLS"
	noTLS       Security = "NONE"
)

// SMTP holds the settings for sending through a mail server.
type SMTP struct {
	Host     string   `cbor:"1,keyasint"`
	Port     int32    `cbor:"2,keyasint"`
	Security Security `cbor:"3,keyasint"`
	Username string   `cbor:"4,keyasint,omitempty"`
	Password string   `cbor:"5,keyasint,omitempty"`
	From     string   `cbor:"6,keyasint"`
}

var hostNameRule = names.Rule{MaxLength: 253, LeadingUnderscore: true}

func (s *SMTP) address() string { return net.JoinHostPort(s.Host, strconv.Itoa(int(s.Port))) }

// check validates the settings, and returns the server's host and port.
func (s *SMTP) check() (string, error) {
	const maxBytes = 1024
	_, err := netip.ParseAddr(s.Host)
	validHost := err == nil || hostNameRule.Allows(s.Host)
	if !validHost || s.Port < 1 || s.Port > math.MaxUint16 {
		return "", fault.New(fault.BadInput, "host must be a name or an address with no port, and port from 1 to 65535")
	}
	if max(len(s.Username), len(s.Password), len(s.From)) > maxBytes {
		return "", fault.New(fault.LimitExceeded, "username, password and from may each have %d bytes", maxBytes)
	}
	if err := mail.NewMsg().From(s.From); err != nil {
		return "", fault.New(fault.BadInput,
			"from must be like no-reply@example.com, or Example <no-reply@example.com>")
	}
	if (s.Username == "") != (s.Password == "") {
		return "", fault.New(fault.BadInput, "give both username and password, or neither")
	}
	isLoopback := s.Host == "localhost" || s.Host == "127.0.0.1" || s.Host == "::1"
	if s.Username != "" && s.Security == noTLS && !isLoopback {
		return "", fault.New(fault.BadInput,
			"a password goes to another machine only under TLS: set security to STARTTLS or TLS")
	}
	return s.address(), nil
}

// dial connects to the server, and closes the connection when ctx ends. With the library's own dialler, a server
// that stalls would be waited for until the timeout, even after ctx has ended.
func (s *SMTP) dial(ctx context.Context) (net.Conn, error) {
	connect := (&net.Dialer{}).DialContext
	if s.Security == implicitTLS {
		connect = (&tls.Dialer{}).DialContext
	}
	conn, err := connect(ctx, "tcp", s.address())
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	return conn, nil
}

func (s *SMTP) client(ctx context.Context) (*mail.Client, error) {
	dial := func(context.Context, string, string) (net.Conn, error) { return s.dial(ctx) }
	options := []mail.Option{mail.WithDialContextFunc(dial), mail.WithPort(int(s.Port)), mail.WithTimeout(timeout)}
	auth := mail.SMTPAuthAutoDiscover
	if s.Security == implicitTLS || s.Security == noTLS {
		// The library must not try STARTTLS. With implicit TLS, dial has already encrypted the connection.
		options = append(options, mail.WithTLSPolicy(mail.NoTLS))
		auth = mail.SMTPAuthPlain
	}
	if s.Username != "" {
		options = append(options, mail.WithSMTPAuth(auth), mail.WithUsername(s.Username), mail.WithPassword(s.Password))
	}
	return mail.NewClient(s.Host, options...)
}

// errBadAddress takes the place of the library's error, which would quote the address.
var errBadAddress = errors.New("the address cannot be written in a message")

func (s *SMTP) deliver(ctx context.Context, id string, letter Letter) (retry bool, err error) {
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if err := message.From(s.From); err != nil {
		return false, errBadAddress
	}
	if err := message.To(letter.To); err != nil {
		return false, errBadAddress
	}
	message.SetMessageIDWithValue(id + "@graft")
	message.Subject(letter.Subject)
	message.SetBodyString(mail.TypeTextPlain, letter.Text)

	client, err := s.client(ctx)
	if err != nil {
		return false, err
	}
	err = client.DialAndSendWithContext(ctx, message)
	if err == nil || message.IsDelivered() {
		return false, nil
	}
	if refusal, ok := errors.AsType[*mail.SendError](err); ok {
		// The refusal's own text would quote the address, so only its reason and code are passed on.
		const firstPermanentCode = 500
		code := refusal.ErrorCode()
		return code < firstPermanentCode, fmt.Errorf("%s: SMTP code %d", refusal.Reason, code)
	}
	return true, err
}
