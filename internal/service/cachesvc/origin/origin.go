// Package origin fetches a cache's values from an HTTP server, which is called the origin of a bucket.
// Start reading at Origin.Fetch.
package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/graft/graft/engine/fault"
)

const (
	// placeholder marks where an entry's key goes in an origin's URL.
	placeholder = "{key}"
	// maxBytes is the greatest length of the URL, and of the Authorization header.
	maxBytes = 8 << 10
)

// ErrRefused marks a failure that concerns only one key, and does not mean that the origin is unhealthy.
var ErrRefused = errors.New("it has no usable value for a key")

// Origin says how to request a key from a server.
type Origin struct {
	// URL contains the placeholder {key}. It may also contain a secret, so no error quotes the URL.
	URL string `cbor:"1,keyasint"`
	// Authorization, if set, is sent as the Authorization header.
	Authorization string `cbor:"2,keyasint,omitempty"`
}

// Check validates the origin, and returns its host.
func (o Origin) Check() (host string, _ error) {
	beforeKey, _, hasPlaceholder := strings.Cut(o.URL, placeholder)
	parsed, err := url.Parse(strings.ReplaceAll(o.URL, placeholder, "key"))
	isHTTP := err == nil && (parsed.Scheme == "http" || parsed.Scheme == "https") && parsed.Hostname() != ""
	if !isHTTP || !hasPlaceholder || len(o.URL) > maxBytes {
		return "", fault.New(fault.BadInput,
			"the URL must be like https://example.com/items/%s, and at most %d bytes", placeholder, maxBytes)
	}

	// A key must not be able to choose the server that is asked.
	_, afterScheme, _ := strings.Cut(beforeKey, "://")
	keyFollowsHost := strings.ContainsAny(afterScheme, "/?")
	if !keyFollowsHost || strings.Contains(o.URL, "#") {
		return "", fault.New(fault.BadInput, "%s must stand in the URL's path or query", placeholder)
	}

	if len(o.Authorization) > maxBytes || !httpguts.ValidHeaderFieldValue(o.Authorization) {
		return "", fault.New(fault.BadInput, "authorization must be one line of at most %d bytes", maxBytes)
	}
	return parsed.Host, nil
}

// Locate returns the URL of a key. Everything in the key is escaped, except for letters, digits and -._~.
// Locate refuses a key that could lead out of the URL's path, such as "../secret".
func (o Origin) Locate(key string) (string, error) {
	path, _, _ := strings.Cut(o.URL, "?")
	for segment := range strings.SplitSeq(path, "/") {
		if strings.Contains(segment, placeholder) && makesDotSegment(segment, key) {
			return "", fault.New(fault.BadInput,
				"the key %s cannot be asked of the bucket's origin, since it would leave its path", fault.Quote(key))
		}
	}
	escaped := strings.ReplaceAll(url.QueryEscape(key), "+", "%20")
	return strings.ReplaceAll(o.URL, placeholder, escaped), nil
}

// makesDotSegment reports whether putting a key into a segment of the path yields "." or "..". It looks at the
// unescaped text, because some servers unescape a path before they resolve its dots.
func makesDotSegment(segment, key string) bool {
	unescaped, _ := url.PathUnescape(segment) // Check has already refused invalid escapes.
	isSeparator := func(r rune) bool { return r == '/' || r == '\\' || r == ';' }
	parts := strings.FieldsFunc(strings.ReplaceAll(unescaped, placeholder, key), isSeparator)
	return slices.Contains(parts, "..") || slices.Contains(parts, ".")
}

// Fetch requests a key, and returns at most limit bytes of its value. found is false if the origin does not have the
// key. A redirect counts as a failure, since it leads to a URL that no admin has configured.
func (o Origin) Fetch(ctx context.Context, key string, limit int64) (value []byte, found bool, _ error) {
	response, err := o.get(ctx, key)
	if err != nil {
		return nil, false, withoutURL(err)
	}
	defer response.Body.Close()

	switch status := response.StatusCode; {
	case status == http.StatusOK, status == http.StatusNoContent:
		value, err = io.ReadAll(io.LimitReader(response.Body, limit))
		return value, true, withoutURL(err)
	case status == http.StatusNotFound, status == http.StatusGone:
		return nil, false, nil
	case affectsEveryKey(status):
		return nil, false, fmt.Errorf("it answered with status %d", status)
	default:
		return nil, false, fmt.Errorf("%w: it answered with status %d", ErrRefused, status)
	}
}

// get sends the request for a key, and does not follow redirects.
func (o Origin) get(ctx context.Context, key string) (*http.Response, error) {
	target, err := o.Locate(key)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	if err != nil {
		return nil, err
	}
	if o.Authorization != "" {
		request.Header.Set("Authorization", o.Authorization)
	}
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return client.Do(request)
}

// withoutURL strips the URL, which may contain a secret, from an error of net/http.
func withoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}

// affectsEveryKey reports whether an HTTP status means that requests for other keys would fail too.
func affectsEveryKey(status int) bool {
	switch status {
	case http.StatusUnauthorized, http.StatusRequestTimeout, http.StatusTooManyRequests:
		return true
	default:
		return status >= http.StatusInternalServerError
	}
}
