// Package hostdb serves the inventory on the REST routes of Flipkart's HostDB, so that its clients work unchanged.
package hostdb

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/service/accountsvc"
)

const (
	prefix, cookieName = "/v1", "HostDB"
	// maxFormBytes has room for a config or 10,000 members, URL-encoded. maxSignInBytes is for callers who may do nothing yet.
	maxFormBytes, maxSignInBytes = 4 << 20, 64 << 10
)

// Config is what the routes need.
type Config struct {
	Node     *cluster.Node
	Identity *accountsvc.Service
	// Proxies are trusted to say where a request came from.
	Proxies []netip.Prefix
	Logger  *slog.Logger
}

// call is one request.
type call struct {
	Config
	*http.Request
	w       http.ResponseWriter
	session *cluster.Session
	memory  *memory.Account
}

// Mount adds the routes. A cookie may be the token, so a page of another site cannot write.
func Mount(mux *http.ServeMux, config Config) {
	handler := http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		c := &call{Config: config, Request: r, w: w, memory: config.Node.Memory().Open(r.Context(), memory.Ordinary)}
		defer c.memory.Close()
		if err := c.serve(strings.Trim(strings.TrimPrefix(r.URL.Path, prefix), "/")); err != nil {
			c.refuse(err)
		}
	}))
	mux.Handle(prefix, handler)
	mux.Handle(prefix+"/", handler)
}

func (c *call) serve(path string) error {
	if err := c.readForm(path); err != nil {
		return err
	}
	if token, ok := strings.CutPrefix(path+"/", "auth/session/"); ok && c.Method == http.MethodPost {
		return c.signIn()
	} else if ok {
		return c.whoIs(cmp.Or(strings.Trim(token, "/"), c.token()))
	}
	if err := c.begin(c.token()); err != nil {
		return err
	}
	switch {
	case path == "auth/can_modify":
		return c.canModify()
	case c.Method == http.MethodGet || c.Method == http.MethodHead:
		return c.get(parseID(path))
	}
	return c.change(parseID(path))
}

// readForm takes a semicolon in the query for text, since the Perl client escapes nothing.
func (c *call) readForm(path string) error {
	c.URL.RawQuery = strings.ReplaceAll(c.URL.RawQuery, ";", "%3B")
	limit := map[bool]int64{true: maxSignInBytes, false: maxFormBytes}[strings.HasPrefix(path, "auth/")]
	body, err := c.memory.ReadBody(http.MaxBytesReader(c.w, c.Body, limit), c.ContentLength)
	if memory.IsRefusal(err) {
		return err
	}
	if err == nil {
		c.Body = io.NopCloser(bytes.NewReader(body))
		err = c.ParseForm()
	}
	if err == nil && strings.HasPrefix(c.Header.Get("Content-Type"), "multipart/") {
		err = c.ParseMultipartForm(limit)
	}
	if errors.As(err, new(*http.MaxBytesError)) {
		return fault.New(fault.LimitExceeded, "this request may have %d KiB", limit>>10)
	} else if err != nil {
		return fault.New(fault.BadInput, "the parameters cannot be read: escape %% as %%25, and send at most 10000")
	}
	return nil
}

// token is also found as the password of Basic authentication, which old clients can have in their server's URL.
func (c *call) token() string {
	token := access.BearerToken(c.Header.Get("Authorization"))
	if _, password, ok := c.BasicAuth(); ok {
		token = password
	}
	if cookie, err := c.Cookie(cookieName); err == nil {
		token = cmp.Or(token, cookie.Value)
	}
	return cmp.Or(strings.TrimSpace(c.Form.Get("session")), token)
}

func (c *call) begin(token string) error {
	pass, err := c.Node.Authenticate(c.Context(), access.Credentials{Token: token, Address: access.AddressOf(c.Request, c.Proxies)})
	options, invalid := cluster.ParseOptions(c.Header.Get("Graft-Consistency"), c.Header.Get("Graft-After"))
	if err = cmp.Or(err, invalid); err == nil {
		options.Memory = c.memory
		c.session, err = pass.Begin(options)
	}
	return err
}

func (c *call) reply(status int, text string, changed time.Time) error {
	if !changed.IsZero() {
		c.w.Header().Set("Mtime", strconv.FormatInt(changed.Unix(), 10))
	}
	_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(5 * time.Minute)) // the write then fails too
	c.memory.Keep(len(text))
	c.w.WriteHeader(status)
	_, _ = io.WriteString(c.w, text) // the client has left
	return nil
}

// notAllowed is the code of what cannot be done to an id.
const notAllowed fault.Code = "NOT_ALLOWED"

var statuses = map[fault.Code]int{
	fault.BadInput: http.StatusBadRequest, fault.Conflict: http.StatusBadRequest, fault.LimitExceeded: http.StatusBadRequest,
	fault.Unauthenticated: http.StatusUnauthorized, fault.Forbidden: http.StatusForbidden, fault.NotFound: http.StatusNotFound,
	notAllowed: http.StatusMethodNotAllowed, fault.RateLimited: http.StatusTooManyRequests,
	fault.Unavailable: http.StatusServiceUnavailable, fault.OutcomeUnknown: http.StatusGatewayTimeout,
}

// refuse has the message in the header that HostDB's server sets, and in the one that its client reads.
func (c *call) refuse(err error) {
	status, message := statuses[fault.CodeOf(err)], err.Error()
	if status == 0 {
		if status, message = http.StatusInternalServerError, "internal error: the server's log has the cause"; c.Context().Err() == nil {
			c.Logger.Error("request failed", "error", err)
		}
	}
	if known := fault.From(err); known != nil && known.RetryAfter > 0 {
		c.w.Header().Set("Retry-After", known.RetryAfterHeader())
	}
	line := strings.NewReplacer("%20", " ", "%22", `"`, "%2F", "/", "%2C", ",", "%3B", ";").Replace(url.PathEscape(message[:min(len(message), 1000)]))
	c.w.Header()["CallTrace"], c.w.Header()["Error"] = []string{line}, []string{line}
	_ = c.reply(status, message, time.Time{})
}
