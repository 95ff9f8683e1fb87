// Package hostdb serves the inventory on the REST routes of Flipkart's HostDB, a host database, so that HostDB's
// clients work unchanged. In HostDB's terms, a "key" is a host or a tag, and "perms" are access rules.
//
// Start reading at call.serve. A request's path is an id (id.go), which read.go reads and write.go changes.
package hostdb

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/protocol/httpapi"
	"github.com/graft/graft/internal/service/accountsvc"
)

const (
	prefix     = "/v1"
	cookieName = "HostDB"
	// maxFormBytes is enough for a config or for 10,000 members, URL-encoded.
	maxFormBytes = 4 << 20
	// maxSignInBytes bounds a request under auth/, whose caller may not have any rights yet.
	maxSignInBytes = 64 << 10
)

// Config is what the routes need.
type Config struct {
	Sessions httpapi.Sessions
	Accounts *accountsvc.Service
	Logger   *slog.Logger
}

// call is one request.
type call struct {
	Config
	*http.Request
	w       http.ResponseWriter
	session *cluster.Session
	memory  *memory.Account
}

// Mount adds the routes to mux. Because a cookie can carry the token, it refuses writes from pages of other sites.
func Mount(mux *http.ServeMux, config Config) {
	handler := http.NewCrossOriginProtection().Handler(http.HandlerFunc(config.serveHTTP))
	mux.Handle(prefix, handler)
	mux.Handle(prefix+"/", handler)
}

func (config Config) serveHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	r, account := config.Sessions.OpenAccount(r)
	defer account.Close()

	c := &call{Config: config, Request: r, w: w, memory: account}
	path := strings.Trim(strings.TrimPrefix(r.URL.Path, prefix), "/")
	if err := c.serve(path); err != nil {
		c.refuse(err)
	}
}

// serve routes a request by its path, which has neither the prefix nor a slash at either end.
func (c *call) serve(path string) error {
	if err := c.readForm(path); err != nil {
		return err
	}
	if tokenInPath, ok := strings.CutPrefix(path+"/", "auth/session/"); ok {
		if c.Method == http.MethodPost {
			return c.signIn()
		}
		return c.whoIs(cmp.Or(strings.Trim(tokenInPath, "/"), c.token()))
	}

	if err := c.begin(c.token()); err != nil {
		return err
	}
	switch {
	case path == "auth/can_modify":
		return c.canModify()
	case c.isRead():
		return c.get(parseID(path))
	default:
		return c.change(parseID(path))
	}
}

func (c *call) isRead() bool { return c.Method == http.MethodGet || c.Method == http.MethodHead }

// readForm parses the parameters in the URL and the body into c.Form.
func (c *call) readForm(path string) error {
	// The Perl client escapes nothing, so a semicolon in the query is ordinary text.
	c.URL.RawQuery = strings.ReplaceAll(c.URL.RawQuery, ";", "%3B")
	limit := int64(maxFormBytes)
	if strings.HasPrefix(path, "auth/") {
		limit = maxSignInBytes
	}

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
	}
	if err != nil {
		return fault.New(fault.BadInput, "the parameters cannot be read: escape %% as %%25, and send at most 10000")
	}
	return nil
}

// token returns the request's token. It tries the parameter "session", the Authorization header, and then the cookie.
// The header may use Basic authentication with the token as the password. That way, an old client can carry the token
// in the server's URL.
func (c *call) token() string {
	inForm := strings.TrimSpace(c.Form.Get("session"))
	inHeader := httpapi.BearerToken(c.Header)
	if _, password, ok := c.BasicAuth(); ok {
		inHeader = password
	}
	var inCookie string
	if cookie, err := c.Cookie(cookieName); err == nil {
		inCookie = cookie.Value
	}
	return cmp.Or(inForm, inHeader, inCookie)
}

// begin starts the call's session.
func (c *call) begin(token string) (err error) {
	c.session, err = c.Sessions.BeginWithToken(c.Request, token)
	return err
}

// reply sends a response. It sets the header Mtime to modified, unless that time is zero.
func (c *call) reply(status int, text string, modified time.Time) {
	if !modified.IsZero() {
		c.w.Header().Set("Mtime", strconv.FormatInt(modified.Unix(), 10))
	}
	control := http.NewResponseController(c.w)
	_ = control.SetWriteDeadline(time.Now().Add(5 * time.Minute)) // if this fails, so does the write
	c.memory.ShrinkTo(len(text))
	c.w.WriteHeader(status)
	_, _ = io.WriteString(c.w, text) // it fails only if the client has left
}

// notAllowed is the error code for an operation that does not apply to an id.
const notAllowed fault.Code = "NOT_ALLOWED"

// dialect gives the statuses that HostDB's clients expect.
var dialect = httpapi.Dialect{
	Exceptions: map[fault.Code]int{
		fault.Conflict:       http.StatusBadRequest,
		fault.LimitExceeded:  http.StatusBadRequest,
		fault.OutcomeUnknown: http.StatusGatewayTimeout,
		notAllowed:           http.StatusMethodNotAllowed,
	},
}

// refuse answers with an error. The message is the body, and is also in two headers: the original HostDB server sets
// one of them, and its client reads the other.
func (c *call) refuse(err error) {
	status, message := dialect.Refuse(c.w.Header(), err)
	if status == http.StatusInternalServerError && c.Context().Err() == nil {
		c.Logger.Error("request failed", "error", err)
	}
	line := headerText(message)
	c.w.Header()["CallTrace"] = []string{line} // Set would change the name to Calltrace
	c.w.Header().Set("Error", line)
	c.reply(status, message, time.Time{})
}

// unescapePunctuation restores the characters that url.PathEscape escapes although they are safe in a header.
var unescapePunctuation = strings.NewReplacer("%20", " ", "%22", `"`, "%2F", "/", "%2C", ",", "%3B", ";")

// headerText shortens and escapes a message so that it can be the value of a header.
func headerText(message string) string {
	const maxBytes = 1000
	return unescapePunctuation.Replace(url.PathEscape(message[:min(len(message), maxBytes)]))
}
