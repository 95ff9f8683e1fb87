// Package courier delivers a message by SMTP, or hands it to a webhook that sends SMS.
package courier

import (
	"context"
	"errors"
	"time"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/protocol/webhook"
)

const timeout = 10 * time.Second

// Letter is one message.
type Letter struct {
	To      string `cbor:"1,keyasint"`
	Subject string `cbor:"2,keyasint"`
	Text    string `cbor:"3,keyasint"`
}

// Route is a way to deliver letters. One of its fields is set.
type Route struct {
	SMTP    *SMTP             `cbor:"1,keyasint,omitempty"`
	Webhook *webhook.Endpoint `cbor:"2,keyasint,omitempty"`
}

// Check returns the host that the route leads to, or why it cannot be used.
func (r Route) Check() (host string, err error) {
	if r.SMTP != nil {
		return r.SMTP.check()
	}
	return r.Webhook.Check()
}

// Deliver makes one attempt, and reports whether another could go better. Its error can be logged: it
// holds neither the address nor the text. A repeat should have the same id.
func (r Route) Deliver(ctx context.Context, id, tenant string, letter Letter) (retry bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if r.SMTP != nil {
		return r.SMTP.deliver(ctx, id, letter)
	}
	err = r.Webhook.Post(ctx, id, rawjson.MustEncode(map[string]string{"tenant": tenant, "to": letter.To, "text": letter.Text}))
	refusal, refused := errors.AsType[webhook.Refusal](err)
	return err != nil && (!refused || !refusal.Final()), err
}
