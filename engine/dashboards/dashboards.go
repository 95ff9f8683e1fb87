// Package dashboards stores the console's dashboards. A dashboard holds only queries, and never their results.
// The console runs the queries with the permissions of whoever opens the dashboard.
//
// Start with Dashboard. Its commands, Put and Delete, are in commands.go.
package dashboards

import (
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

const dashboardsKey = "bd" // + name: Dashboard

const domain = "dashboards"

// ReadScope returns the scope for reading a dashboard. For the empty name, that is the scope for all dashboards.
func ReadScope(name string) access.Scope { return access.Read(domain, name) }

// Dashboard is a page of widgets.
type Dashboard struct {
	Name    string    `cbor:"1,keyasint"`
	Title   string    `cbor:"2,keyasint,omitempty"`
	Widgets []*Widget `cbor:"3,keyasint,omitempty"`
	// Version starts at 1, and rises with every Put.
	Version   int64          `cbor:"4,keyasint"`
	UpdatedAt engine.Instant `cbor:"5,keyasint"`
	UpdatedBy string         `cbor:"6,keyasint"`
}

// Kind is how a widget shows its events. The values are named as in EventWidgetKind in the GraphQL schema.
type Kind string

// Widget is one chart or list on a dashboard. It describes a query over the recent events of a table.
type Widget struct {
	Kind  Kind   `cbor:"1,keyasint"`
	Title string `cbor:"2,keyasint,omitempty"`
	Table string `cbor:"3,keyasint"`
	// Window is how far back from the present the query reaches.
	Window time.Duration `cbor:"4,keyasint"`
	// Where, unless empty, is a condition that selects events.
	Where string `cbor:"5,keyasint,omitempty"`
	// Path names the field that the widget groups by or summarizes.
	Path string `cbor:"6,keyasint,omitempty"`
	// Columns are the paths of the fields that a TABLE widget shows.
	Columns []string `cbor:"7,keyasint,omitempty"`
}

// Find returns the dashboard with a name, or nil.
func Find(r kv.Getter, name string) *Dashboard { return kv.Load[Dashboard](r, dashboardsKey+name) }

// List returns the dashboards that the caller may read, sorted by name.
func List(r kv.Reader, caller access.Caller) []*Dashboard {
	all := kv.DecodeAll[Dashboard](r, dashboardsKey)
	return slices.DeleteFunc(all, func(d *Dashboard) bool { return !caller.May(ReadScope(d.Name)) })
}
