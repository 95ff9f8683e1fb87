// Package foxtrot serves events on the REST routes of Flipkart's Foxtrot, so that its clients work unchanged.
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
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

const prefix, maxBodyBytes = "/foxtrot/v1", 16 << 20

// Config is what the routes need.
type Config struct {
	Node    *cluster.Node
	Service *eventsvc.Service
	// Begin authenticates a request.
	Begin  func(*http.Request) (*cluster.Session, error)
	Logger *slog.Logger
}

// call is one request.
type call struct {
	fql.Runner
	*http.Request
	w    http.ResponseWriter
	node *cluster.Node
	// sent is set once the answer has begun.
	sent bool
}

type object = map[string]any

// Mount adds the routes, and also Graft's own for downloads.
func Mount(mux *http.ServeMux, config Config) {
	for route, serve := range map[string]func(*call) error{
		"POST /tables": (*call).createTable, "GET /tables": (*call).listTables, "GET /tables/{table}": (*call).getTable, "PUT /tables/{table}": (*call).updateTable,
		"DELETE /tables/{table}/delete": (*call).deleteTable, "GET /tables/{table}/fields": (*call).getFields, "GET /tables/fields": (*call).listFields,
		"POST /document/{table}": (*call).postDocument, "POST /document/{table}/bulk": (*call).postBulk,
		"GET /document/{table}/{id...}": (*call).getDocument, "GET /document/{table}": (*call).getDocuments,
		"POST /analytics": (*call).analyse, "POST /analytics/validate": (*call).validate, "POST /analytics/download": (*call).downloadAction,
		"POST /fql": (*call).query, "GET /fql/download": (*call).download, "POST /fql/download": (*call).download,
		"GET /cluster/members": (*call).members,
	} {
		mux.Handle(strings.Replace(route, " ", " "+prefix, 1), config.handler(serve, true))
	}
	mux.Handle("GET /fql.csv", config.handler((*call).download, false))
	mux.Handle("POST /fql.csv", config.handler((*call).download, false))
}

func (config Config) handler(serve func(*call) error, asFoxtrot bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		account := config.Node.Memory().Open(r.Context(), memory.Ordinary)
		defer account.Close()
		r = r.WithContext(memory.With(r.Context(), account))
		c := &call{Runner: fql.Runner{Service: config.Service, Foxtrot: asFoxtrot}, Request: r, w: w, node: config.Node}
		var err error
		if c.Session, err = config.Begin(r); err == nil {
			err = cmp.Or(c.admit(), checkParameters(r))
		}
		if err == nil {
			err = serve(c)
		}
		if fault.CodeOf(err) == fault.Internal && !c.sent && r.Context().Err() == nil && !errors.As(err, new(*refusal)) {
			config.Logger.Error("request failed", "error", err)
		}
		if err != nil && c.sent {
			panic(http.ErrAbortHandler) // the only way left to say that the answer is not whole
		} else if err != nil {
			c.refuse(err, asFoxtrot)
		}
	}
}

// admit refuses a caller with no right to any table before a body is read. This node's copy may be behind,
// so it asks the leader before it does.
func (c *call) admit() error {
	if need := access.Partly(events.ReadScope("")); !c.Session.Caller().May(need) {
		return c.Session.AuthorizeAllowingStale(c.Context(), need)
	}
	return nil
}

// checkParameters refuses those that URL.Query would silently leave out.
func checkParameters(r *http.Request) error {
	if _, err := url.ParseQuery(r.URL.RawQuery); err != nil {
		return fault.New(fault.BadInput, "the URL's parameters cannot be read: percent-encode them, and send at most 10000")
	}
	return nil
}

// Write sends a part of the answer, and drops a client that does not read.
func (c *call) Write(p []byte) (int, error) {
	c.sent = true
	_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(time.Minute)) // the write then fails too
	return c.w.Write(p)
}

func (c *call) reply(status int, body any) error {
	if body == nil {
		c.w.WriteHeader(status)
		return nil
	}
	c.w.Header().Set("Content-Type", "application/json")
	c.w.WriteHeader(status)
	text := rawjson.MustEncode(body)
	memory.Of(c.Context()).Keep(len(text))
	_, err := c.Write(text)
	return err
}

func (c *call) body() ([]byte, error) {
	control := http.NewResponseController(c.w)
	_ = control.SetReadDeadline(time.Now().Add(5 * time.Minute)) // the read then fails too
	account := c.Session.Memory()
	data, err := account.ReadBody(http.MaxBytesReader(c.w, c.Body, maxBodyBytes), c.ContentLength)
	if err == nil {
		err = account.ChargeJSON(data)
	}
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return nil, invalid(http.StatusRequestEntityTooLarge, "a request may have 16 MiB: send it in parts")
	case memory.IsRefusal(err):
		return nil, never(err)
	case err != nil:
		return nil, fault.New(fault.Unavailable, "the request was cut off")
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), control.SetReadDeadline(time.Time{})
}

func (c *call) decode(target any) error {
	if kind, _, _ := mime.ParseMediaType(c.Header.Get("Content-Type")); kind != "application/json" {
		return invalid(http.StatusUnsupportedMediaType, "send Content-Type: application/json")
	}
	data, err := c.body()
	if err != nil {
		return err
	}
	return never(rawjson.Decode("the request", data, target))
}

func (c *call) table() string { return c.Table(c.Context(), c.PathValue("table")) }

// members gives each node's address for clients, to whoever may use some table.
func (c *call) members() error {
	if err := c.Session.AuthorizeAllowingStale(c.Context(), access.Partly(events.ReadScope(""))); err != nil {
		return err
	}
	status, err := c.node.Own("graft").Status(c.Context())
	if err != nil {
		return err
	}
	members := []object{}
	for _, member := range status.Members {
		if address, err := url.Parse(member.URL); err == nil && address.Host != "" {
			port, _ := strconv.Atoi(cmp.Or(address.Port(), map[string]string{"http": "80", "https": "443"}[address.Scheme])) // the URL has been parsed
			members = append(members, object{"host": address.Hostname(), "port": port})
		}
	}
	return c.reply(http.StatusOK, object{"members": members})
}
