// Package dashboards stores the console's dashboards. A dashboard holds questions and no events: whoever opens it
// asks them with their own rights.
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

// ReadScope returns the scope for reading a dashboard, or every one if name is empty.
func ReadScope(name string) access.Scope { return access.Read(domain, name) }

// Dashboard is a page of widgets.
type Dashboard struct {
	Name      string         `cbor:"1,keyasint"`
	Title     string         `cbor:"2,keyasint,omitempty"`
	Widgets   []*Widget      `cbor:"3,keyasint,omitempty"`
	Version   int64          `cbor:"4,keyasint"`
	UpdatedAt engine.Instant `cbor:"5,keyasint"`
	UpdatedBy string         `cbor:"6,keyasint"`
}

// Kind is how a widget shows its events. The values are those of the schema's EventWidgetKind.
type Kind string

// Widget is one question about the recent events of a table.
type Widget struct {
	Kind    Kind          `cbor:"1,keyasint"`
	Title   string        `cbor:"2,keyasint,omitempty"`
	Table   string        `cbor:"3,keyasint"`
	Window  time.Duration `cbor:"4,keyasint"`
	Where   string        `cbor:"5,keyasint,omitempty"`
	Path    string        `cbor:"6,keyasint,omitempty"`
	Columns []string      `cbor:"7,keyasint,omitempty"`
}

// Find returns a dashboard, or nil.
func Find(r kv.Getter, name string) *Dashboard { return kv.Load[Dashboard](r, dashboardsKey+name) }

// List returns by name those that the caller may read.
func List(r kv.Reader, caller access.Caller) []*Dashboard {
	return slices.DeleteFunc(kv.DecodeAll[Dashboard](r, dashboardsKey), func(d *Dashboard) bool { return !caller.May(ReadScope(d.Name)) })
}
