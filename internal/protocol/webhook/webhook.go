// Package webhook posts signed JSON, in the format of Standard Webhooks. Start reading at Endpoint.Post.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
)

const (
	minSecretBytes = 24
	maxBytes       = 2048 // of a URL, and of a secret
	// maxDrainBytes is how much of a response's body is read, so that its connection can be reused.
	maxDrainBytes = 64 << 10
)

// Endpoint is a receiver of webhooks. Its URL may contain a secret too, so errors never quote the URL.
type Endpoint struct {
	URL string `cbor:"1,keyasint"`
	// Secret is the signing key, either as plain text or as "whsec_" followed by the key in base64.
	Secret string `cbor:"2,keyasint"`
}

// Check validates the endpoint, and returns the host of its URL.
func (e Endpoint) Check() (host string, err error) {
	parsed, err := url.Parse(e.URL)
	if err != nil || !isWebURL(parsed) || len(e.URL) > maxBytes {
		return "", fault.New(fault.BadInput,
			"the URL must be like https://example.com/hook, and at most %d bytes", maxBytes)
	}
	if len(e.key()) < minSecretBytes || len(e.Secret) > maxBytes {
		return "", fault.New(fault.BadInput,
			"the secret must have %d to %d bytes, as text or as whsec_ and base64", minSecretBytes, maxBytes)
	}
	return parsed.Host, nil
}

func isWebURL(u *url.URL) bool {
	return (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
}

// key returns the signing key, or nil if the secret's base64 is malformed.
func (e Endpoint) key() []byte {
	encoded, ok := strings.CutPrefix(e.Secret, "whsec_")
	if !ok {
		return []byte(e.Secret)
	}
	key, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil
	}
	return key
}

// Refusal is the error for a response whose status is not 2xx.
type Refusal struct{ Status int }

func (r Refusal) Error() string { return fmt.Sprintf("the receiver answered with status %d", r.Status) }

// Final reports whether the same request would be refused again.
func (r Refusal) Final() bool {
	temporary := r.Status >= http.StatusInternalServerError ||
		r.Status == http.StatusRequestTimeout ||
		r.Status == http.StatusTooManyRequests
	return !temporary
}

// Post sends a body once. A retry should use the same id, so that the receiver can drop duplicates. Post does not
// follow redirects, since a redirect would send the body to an address that nobody has configured.
func (e Endpoint) Post(ctx context.Context, id string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.URL, bytes.NewReader(body))
	if err != nil {
		return withoutURL(err)
	}

	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	mac := hmac.New(sha256.New, e.key())
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Webhook-Id", id)
	request.Header.Set("Webhook-Timestamp", timestamp)
	request.Header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))

	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, maxDrainBytes)
	if response.StatusCode/100 != 2 {
		return Refusal{response.StatusCode}
	}
	return nil
}

// withoutURL removes the URL that net/http adds to its errors.
func withoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}
