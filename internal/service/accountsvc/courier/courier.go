// Package courier sends a message by SMTP, or hands it to a webhook that sends SMS. Start reading at Route.Deliver.
package courier

import (
	"context"
	"errors"
	"time"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/protocol/webhook"
)

// timeout limits one attempt to deliver a letter.
const timeout = 10 * time.Second

// Letter is one e-mail or SMS. An SMS has no subject.
type Letter struct {
	To      string `cbor:"1,keyasint"`
	Subject string `cbor:"2,keyasint"`
	Text    string `cbor:"3,keyasint"`
}

// Route is the mail server or the webhook through which letters are sent. Exactly one of its fields is set.
type Route struct {
	SMTP    *SMTP             `cbor:"1,keyasint,omitempty"`
	Webhook *webhook.Endpoint `cbor:"2,keyasint,omitempty"`
}

// Check validates the route's settings, and returns the host that it sends to.
func (r Route) Check() (host string, err error) {
	if r.SMTP != nil {
		return r.SMTP.check()
	}
	return r.Webhook.Check()
}

// Deliver makes one attempt to send a letter. After a failure, retry reports whether another attempt might succeed.
// A retry should use the same id. The error is safe to log, since it holds neither the address nor the text.
func (r Route) Deliver(ctx context.Context, id, tenant string, letter Letter) (retry bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if r.SMTP != nil {
		return r.SMTP.deliver(ctx, id, letter)
	}

	body := rawjson.MustEncode(map[string]string{"tenant": tenant, "to": letter.To, "text": letter.Text})
	err = r.Webhook.Post(ctx, id, body)
	if refusal, ok := errors.AsType[webhook.Refusal](err); ok {
		return !refusal.Final(), err
	}
	return err != nil, err
}
