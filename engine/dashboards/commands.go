package dashboards

import (
	"regexp"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	maxWidgets, maxBytes = 100, 64 << 10
	// Apply depends on this, so changing it takes a new format.
	maxDashboards = 1000
)

var (
	validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,99}$`)
	needsPath = map[Kind]bool{"PIE": true, "BAR": true, "HISTOGRAM": false, "HISTOGRAM_BY_CLASS": true, "STATS": true, "TABLE": false}
)

// Put creates a dashboard, or replaces the whole of one.
type Put struct {
	Name      string    `cbor:"1,keyasint"`
	Title     string    `cbor:"2,keyasint,omitempty"`
	Widgets   []*Widget `cbor:"3,keyasint,omitempty"`
	IfVersion *int64    `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Put) Op() string { return "dashboards.put" }

// Needs implements engine.Command.
func (c Put) Needs() access.Scope { return access.Write(domain, c.Name) }

// Validate implements engine.Command.
func (c Put) Validate() error {
	if !validName.MatchString(c.Name) {
		return fault.New(fault.BadInput, "the dashboard's name %s must be 1 to 100 letters, digits, dots, dashes and underscores", fault.Quote(c.Name))
	}
	if len(c.Widgets) > maxWidgets || len(codec.Encode(c)) > maxBytes {
		return fault.New(fault.LimitExceeded, "a dashboard may have %d widgets, and %d KiB in all", maxWidgets, maxBytes>>10)
	}
	for i, w := range c.Widgets {
		switch needed, known := needsPath[w.Kind]; {
		case !known:
			return fault.New(fault.BadInput, "widget %d: %s is not a kind of widget", i+1, fault.Quote(string(w.Kind)))
		case w.Table == "":
			return fault.New(fault.BadInput, "widget %d needs a table", i+1)
		case needed && w.Path == "":
			return fault.New(fault.BadInput, "widget %d needs the path of a field, as every %s does", i+1, w.Kind)
		case w.Window < time.Second:
			return fault.New(fault.BadInput, "widget %d needs a window of 1s or more", i+1)
		}
	}
	return nil
}

// Apply implements engine.Command.
func (c Put) Apply(tx *engine.Tx) (*Dashboard, error) {
	var version int64
	if old := Find(tx, c.Name); old != nil {
		version = old.Version
	} else if kv.Count(tx, dashboardsKey, maxDashboards) == maxDashboards {
		return nil, fault.New(fault.LimitExceeded, "there may be %d dashboards", maxDashboards)
	}
	switch {
	case c.IfVersion == nil || *c.IfVersion == version:
	case *c.IfVersion == 0:
		return nil, fault.New(fault.Conflict, "there is a dashboard %s already", fault.Quote(c.Name))
	default:
		return nil, fault.New(fault.Conflict, "the dashboard %s has been changed or deleted since version %d", fault.Quote(c.Name), *c.IfVersion)
	}
	d := &Dashboard{Name: c.Name, Title: c.Title, Widgets: c.Widgets, Version: version + 1, UpdatedAt: tx.Instant(), UpdatedBy: tx.Author()}
	kv.Save(tx, dashboardsKey+c.Name, d)
	return d, nil
}

// Delete removes a dashboard, and reports whether there was one.
type Delete struct {
	Name string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (Delete) Op() string { return "dashboards.delete" }

// Needs implements engine.Command.
func (c Delete) Needs() access.Scope { return access.Write(domain, c.Name) }

// Validate implements engine.Command.
func (c Delete) Validate() error { return Put{Name: c.Name}.Validate() }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Delete) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Delete) Apply(tx *engine.Tx) (bool, error) {
	found := Find(tx, c.Name) != nil
	if found {
		tx.Delete(dashboardsKey + c.Name)
	}
	return found, nil
}
