// Package foxtrot serves events on the REST routes of Flipkart's Foxtrot, an event analytics service, so that
// Foxtrot's clients work unchanged. Start reading at Mount, which lists the routes. A request for analytics is called
// an action (action.go), and its opcode says what to compute (opcodes.go, stats.go and trends.go).
package foxtrot

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/protocol/httpapi"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

const (
	prefix       = "/foxtrot/v1"
	maxBodyBytes = 16 << 20
)

// Config is what the routes need.
type Config struct {
	Sessions httpapi.Sessions
	Service  *eventsvc.Service
	Logger   *slog.Logger
}

// call is one request.
type call struct {
	fql.Runner
	*http.Request
	w    http.ResponseWriter
	node *cluster.Node
	// sent is true once a part of the response's body has been written.
	sent bool
}

// object is a JSON object.
type object = map[string]any

// Mount adds Foxtrot's routes to mux, and also Graft's own route for CSV downloads, /fql.csv.
func Mount(mux *http.ServeMux, config Config) {
	route := func(method, path string, serve func(*call) error) {
		mux.Handle(method+" "+prefix+path, config.handler(serve, true))
	}
	route("POST", "/tables", (*call).createTable)
	route("GET", "/tables", (*call).listTables)
	route("GET", "/tables/{table}", (*call).getTable)
	route("PUT", "/tables/{table}", (*call).updateTable)
	route("DELETE", "/tables/{table}/delete", (*call).deleteTable)
	route("GET", "/tables/{table}/fields", (*call).getFields)
	route("GET", "/tables/fields", (*call).listFields)

	route("POST", "/document/{table}", (*call).postDocument)
	route("POST", "/document/{table}/bulk", (*call).postBulk)
	route("GET", "/document/{table}/{id...}", (*call).getDocument)
	route("GET", "/document/{table}", (*call).getDocuments)

	route("POST", "/analytics", (*call).analyse)
	route("POST", "/analytics/validate", (*call).validate)
	route("POST", "/analytics/download", (*call).downloadAction)

	route("POST", "/fql", (*call).query)
	route("GET", "/fql/download", (*call).download)
	route("POST", "/fql/download", (*call).download)

	route("GET", "/cluster/members", (*call).members)

	mux.Handle("GET /fql.csv", config.handler((*call).download, false))
	mux.Handle("POST /fql.csv", config.handler((*call).download, false))
}

// handler wraps a route with authentication and error handling. asFoxtrot is false for Graft's own route, which does
// not follow Foxtrot's conventions, and answers errors in plain text.
func (config Config) handler(serve func(*call) error, asFoxtrot bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		r, account := config.Sessions.OpenAccount(r)
		defer account.Close()

		c := &call{
			Runner:  fql.Runner{Service: config.Service, Foxtrot: asFoxtrot},
			Request: r,
			w:       w,
			node:    config.Sessions.Node,
		}
		err := c.begin(config.Sessions)
		if err == nil {
			err = serve(c)
		}
		if err == nil {
			return
		}

		if c.sent {
			panic(http.ErrAbortHandler) // the only way left to tell the client that the response is incomplete
		}
		unexpected := fault.CodeOf(err) == fault.Internal && !errors.As(err, new(*refusal))
		if unexpected && r.Context().Err() == nil {
			config.Logger.Error("request failed", "error", err)
		}
		c.refuse(err, asFoxtrot)
	}
}

// begin starts the call's session, and makes the checks that all routes share.
func (c *call) begin(sessions httpapi.Sessions) error {
	session, err := sessions.Begin(c.Request)
	if err != nil {
		return err
	}
	c.Session = session
	if err := c.admit(); err != nil {
		return err
	}
	return checkParameters(c.Request)
}

// readAnyTable returns a scope that means "may read at least one table".
func readAnyTable() access.Scope { return access.Partly(events.ReadScope("")) }

// admit runs before the body is read, and refuses a caller who may read no table at all. This node's copy of the
// permissions may be behind, so admit asks the leader before it refuses.
func (c *call) admit() error {
	if c.Session.Caller().May(readAnyTable()) {
		return nil
	}
	return c.Session.AuthorizeAllowingStale(c.Context(), readAnyTable())
}

// checkParameters refuses a URL with parameters that URL.Query would silently leave out.
func checkParameters(r *http.Request) error {
	if _, err := url.ParseQuery(r.URL.RawQuery); err != nil {
		return fault.New(fault.BadInput,
			"the URL's parameters cannot be read: percent-encode them, and send at most 10000")
	}
	return nil
}

// Write sends a part of the response's body, and drops a client that does not read it within a minute.
func (c *call) Write(p []byte) (int, error) {
	c.sent = true
	_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(time.Minute)) // if this fails, so does Write
	return c.w.Write(p)
}

// reply sends a status, and a body as JSON unless the body is nil.
func (c *call) reply(status int, body any) error {
	if body == nil {
		c.w.WriteHeader(status)
		return nil
	}
	c.w.Header().Set("Content-Type", "application/json")
	c.w.WriteHeader(status)
	text := rawjson.MustEncode(body)
	memory.Of(c.Context()).ShrinkTo(len(text))
	_, err := c.Write(text)
	return err
}

// readBody returns the request's body, without a leading byte order mark.
func (c *call) readBody() ([]byte, error) {
	control := http.NewResponseController(c.w)
	_ = control.SetReadDeadline(time.Now().Add(5 * time.Minute)) // if this fails, so does the read
	account := c.Session.Memory()
	data, err := account.ReadBody(http.MaxBytesReader(c.w, c.Body, maxBodyBytes), c.ContentLength)
	if err == nil {
		err = account.ChargeJSON(data)
	}
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return nil, invalid(http.StatusRequestEntityTooLarge, "a request may have 16 MiB: send it in parts")
	case memory.IsRefusal(err):
		return nil, limitAsBadInput(err)
	case err != nil:
		return nil, fault.New(fault.Unavailable, "the request was cut off")
	}

	if err := control.SetReadDeadline(time.Time{}); err != nil {
		return nil, err
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), nil
}

// decode reads the request's JSON body into target.
func (c *call) decode(target any) error {
	mediaType, _, _ := mime.ParseMediaType(c.Header.Get("Content-Type"))
	if mediaType != "application/json" {
		return invalid(http.StatusUnsupportedMediaType, "send Content-Type: application/json")
	}
	data, err := c.readBody()
	if err != nil {
		return err
	}
	return limitAsBadInput(rawjson.Decode("the request", data, target))
}

// table returns the name of the table in the request's path.
func (c *call) table() string { return c.Table(c.Context(), c.PathValue("table")) }

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// members lists the address at which each node serves clients. Any caller who may read a table may ask.
func (c *call) members() error {
	if err := c.Session.AuthorizeAllowingStale(c.Context(), readAnyTable()); err != nil {
		return err
	}
	status, err := c.node.SystemSession("graft").Status(c.Context())
	if err != nil {
		return err
	}

	members := []object{}
	for _, member := range status.Members {
		address, err := url.Parse(member.URL)
		if err != nil || address.Host == "" {
			continue
		}
		port, _ := strconv.Atoi(cmp.Or(address.Port(), defaultPorts[address.Scheme])) // url.Parse has checked the port
		members = append(members, object{"host": address.Hostname(), "port": port})
	}
	return c.reply(http.StatusOK, object{"members": members})
}
