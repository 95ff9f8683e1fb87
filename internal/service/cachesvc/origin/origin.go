// Package origin fetches a cache's values over HTTP.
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
	placeholder = "{key}"
	maxBytes    = 8 << 10 // of a URL, and of the Authorization header
)

// Origin is a server, and how to ask it for a key. Its URL may hold a secret, so no error quotes it.
type Origin struct {
	URL           string `cbor:"1,keyasint"`
	Authorization string `cbor:"2,keyasint,omitempty"`
}

// Check returns the origin's host, or why it cannot be used.
func (o Origin) Check() (host string, _ error) {
	before, _, found := strings.Cut(o.URL, placeholder)
	_, afterScheme, _ := strings.Cut(before, "://")
	parsed, err := url.Parse(strings.ReplaceAll(o.URL, placeholder, "key"))
	switch {
	case err != nil || !found || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" || len(o.URL) > maxBytes:
		return "", fault.New(fault.BadInput, "the URL must be like https://example.com/items/%s, and at most %d bytes", placeholder, maxBytes)
	case !strings.ContainsAny(afterScheme, "/?") || strings.Contains(o.URL, "#"):
		return "", fault.New(fault.BadInput, "%s must stand in the URL's path or query", placeholder)
	case len(o.Authorization) > maxBytes || !httpguts.ValidHeaderFieldValue(o.Authorization):
		return "", fault.New(fault.BadInput, "authorization must be one line of at most %d bytes", maxBytes)
	}
	return parsed.Host, nil
}

// Locate returns the URL of a key, in which all but its letters, digits and -._~ are escaped. It refuses a key
// that could climb the path, also at a server that unescapes before it resolves dots.
func (o Origin) Locate(key string) (string, error) {
	path, _, _ := strings.Cut(o.URL, "?")
	for segment := range strings.SplitSeq(path, "/") {
		plain, _ := url.PathUnescape(segment) // Check has parsed it
		parts := strings.FieldsFunc(strings.ReplaceAll(plain, placeholder, key), func(r rune) bool { return r == '/' || r == '\\' || r == ';' })
		if strings.Contains(segment, placeholder) && (slices.Contains(parts, "..") || slices.Contains(parts, ".")) {
			return "", fault.New(fault.BadInput, "the key %s cannot be asked of the bucket's origin, since it would leave its path", fault.Quote(key))
		}
	}
	return strings.ReplaceAll(o.URL, placeholder, strings.ReplaceAll(url.QueryEscape(key), "+", "%20")), nil
}

// Fetch returns up to most bytes of the value of a key, and whether there is one. A redirect is a failure,
// since it leads somewhere that nobody has set.
func (o Origin) Fetch(ctx context.Context, key string, most int64) (value []byte, found bool, err error) {
	defer func() {
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err
		}
	}()
	target, err := o.Locate(key)
	if err != nil {
		return nil, false, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	if err != nil {
		return nil, false, err
	}
	if o.Authorization != "" {
		request.Header.Set("Authorization", o.Authorization)
	}
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return nil, false, err
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK, http.StatusNoContent:
		value, err = io.ReadAll(io.LimitReader(response.Body, most))
		return value, true, err
	case http.StatusNotFound, http.StatusGone:
		return nil, false, nil
	}
	if status := response.StatusCode; status < http.StatusInternalServerError && !slices.Contains(aboutEveryKey, status) {
		return nil, false, fmt.Errorf("%w: it answered with status %d", ErrRefused, status)
	}
	return nil, false, fmt.Errorf("it answered with status %d", response.StatusCode)
}

// ErrRefused is a failure that is about one key.
var ErrRefused = errors.New("it has no usable value for a key")

var aboutEveryKey = []int{http.StatusUnauthorized, http.StatusRequestTimeout, http.StatusTooManyRequests}
