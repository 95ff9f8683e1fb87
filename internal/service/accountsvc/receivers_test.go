package accountsvc_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/graft/graft/internal/testing/testkit"
)

const smtpPassword, hookSecret = "the-mail-servers-password", "the-secret-of-the-webhook-receiver"

type letter struct{ ID, To, Subject, Text string }

// inbox is what a local mail server or webhook receiver has received.
type inbox struct {
	t       *testing.T
	letters chan letter
	// refusal, unless 0, is the SMTP code or HTTP status that the receiver answers with.
	refusal, refused atomic.Int32
}

func (b *inbox) next() letter {
	b.t.Helper()
	select {
	case l := <-b.letters:
		return l
	case <-time.After(time.Minute):
		b.t.Fatal("no message has come")
		return letter{}
	}
}

// code returns the last word of the first line.
func (l letter) code() string {
	line, _, _ := strings.Cut(l.Text, "\n")
	return strings.TrimSpace(line[strings.LastIndex(line, " "):])
}

func (b *inbox) refuses() int {
	code := b.refusal.Load()
	if code != 0 {
		b.refused.Add(1)
	}
	return int(code)
}

type mailSession struct {
	*inbox
	signedIn bool
	to       string
}

func (*mailSession) AuthMechanisms() []string { return []string{sasl.Plain} }
func (*mailSession) Reset()                   {}
func (*mailSession) Logout() error            { return nil }

func (s *mailSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		s.signedIn = user == "graft" && password == smtpPassword
		return nil
	}), nil
}

func (s *mailSession) Mail(string, *smtp.MailOptions) error {
	if !s.signedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (s *mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	if code := s.refuses(); code != 0 {
		return &smtp.SMTPError{Code: code, Message: "not now, " + to}
	}
	s.to = to
	return nil
}

func (s *mailSession) Data(r io.Reader) error {
	message, err := mail.ReadMessage(r)
	if err != nil {
		return err
	}
	subject, subjectErr := new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))
	text, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	s.letters <- letter{ID: message.Header.Get("Message-Id"), To: s.to, Subject: subject, Text: strings.TrimSpace(string(text))}
	return errors.Join(subjectErr, err)
}

// mailbox starts a mail server, and makes it the default tenant's channel.
func mailbox(t *testing.T, root caller) *inbox {
	b := &inbox{t: t, letters: make(chan letter, 100)}
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return &mailSession{inbox: b}, nil }))
	server.AllowInsecureAuth = true
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { listener.Close() })
	root.Do(`mutation ($smtp: SmtpInput) { setEmailChannel(smtp: $smtp) { name } }`, vars{"smtp": vars{
		"host":     "127.0.0.1",
		"port":     listener.Addr().(*net.TCPAddr).Port,
		"security": "NONE",
		"username": "graft",
		"password": smtpPassword,
		"from":     "Graft <graft@example.com>",
	}})
	return b
}

// phone starts a receiver that accepts only correctly signed requests, and makes it the default tenant's
// SMS channel.
func phone(t *testing.T, root caller) *inbox {
	b := &inbox{t: t, letters: make(chan letter, 100)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mac, l := hmac.New(sha256.New, []byte(hookSecret)), letter{ID: r.Header.Get("webhook-id")}
		fmt.Fprintf(mac, "%s.%s.%s", l.ID, r.Header.Get("webhook-timestamp"), body)
		if status := b.refuses(); status != 0 {
			w.WriteHeader(status)
		} else if r.Header.Get("webhook-signature") != "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)) || json.Unmarshal(body, &l) != nil {
			w.WriteHeader(http.StatusBadRequest)
		} else {
			b.letters <- l
		}
	}))
	t.Cleanup(server.Close)
	root.Do(`mutation ($w: WebhookInput) { setSmsChannel(webhook: $w) { name } }`,
		vars{"w": vars{"url": server.URL, "secret": "whsec_" + base64.StdEncoding.EncodeToString([]byte(hookSecret))}})
	return b
}
