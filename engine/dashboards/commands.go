package dashboards

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/names"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	maxWidgets = 100
	// maxBytes limits the encoded size of one dashboard.
	maxBytes = 64 << 10
	// Apply depends on maxDashboards, so changing it takes a new format.
	maxDashboards = 1000
)

var nameRule = names.Rule{MaxLength: 100}

func checkName(name string) error { return nameRule.Check("dashboard's", name) }

// needsPath lists every kind of widget, and says whether a widget of that kind must have a Path.
var needsPath = map[Kind]bool{
	"PIE":                true,
	"BAR":                true,
	"HISTOGRAM":          false,
	"HISTOGRAM_BY_CLASS": true,
	"STATS":              true,
	"TABLE":              false,
}

// Put creates a dashboard or replaces it completely, and returns the stored dashboard.
type Put struct {
	Name    string    `cbor:"1,keyasint"`
	Title   string    `cbor:"2,keyasint,omitempty"`
	Widgets []*Widget `cbor:"3,keyasint,omitempty"`
	// IfVersion, if set, is the version that the dashboard must have. 0 means that the dashboard must not exist.
	IfVersion *int64 `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Put) Op() string { return "dashboards.put" }

// Needs implements engine.Command.
func (c Put) Needs() access.Scope { return access.Write(domain, c.Name) }

// Validate implements engine.Command.
func (c Put) Validate() error {
	if err := checkName(c.Name); err != nil {
		return err
	}
	if len(c.Widgets) > maxWidgets || len(codec.Encode(c)) > maxBytes {
		return fault.New(fault.LimitExceeded,
			"a dashboard may have %d widgets, and %d KiB in all", maxWidgets, maxBytes>>10)
	}
	for i, widget := range c.Widgets {
		if err := widget.validate(i + 1); err != nil {
			return err
		}
	}
	return nil
}

// validate checks a widget. Errors name the widget by its number, which counts from 1.
func (w *Widget) validate(number int) error {
	pathRequired, known := needsPath[w.Kind]
	switch {
	case !known:
		return fault.New(fault.BadInput, "widget %d: %s is not a kind of widget", number, fault.Quote(string(w.Kind)))
	case w.Table == "":
		return fault.New(fault.BadInput, "widget %d needs a table", number)
	case pathRequired && w.Path == "":
		return fault.New(fault.BadInput, "widget %d needs the path of a field, as every %s does", number, w.Kind)
	case w.Window < time.Second:
		return fault.New(fault.BadInput, "widget %d needs a window of 1s or more", number)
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
	if err := c.checkVersion(version); err != nil {
		return nil, err
	}

	dashboard := &Dashboard{
		Name:      c.Name,
		Title:     c.Title,
		Widgets:   c.Widgets,
		Version:   version + 1,
		UpdatedAt: tx.Instant(),
		UpdatedBy: tx.Author(),
	}
	kv.Save(tx, dashboardsKey+c.Name, dashboard)
	return dashboard, nil
}

// checkVersion compares IfVersion with the stored version, which is 0 if the dashboard does not exist.
func (c Put) checkVersion(stored int64) error {
	if c.IfVersion == nil || *c.IfVersion == stored {
		return nil
	}
	if *c.IfVersion == 0 {
		return fault.New(fault.Conflict, "there is a dashboard %s already", fault.Quote(c.Name))
	}
	return fault.New(fault.Conflict,
		"the dashboard %s has been changed or deleted since version %d", fault.Quote(c.Name), *c.IfVersion)
}

// Delete removes a dashboard, and reports whether the dashboard existed.
type Delete struct {
	Name string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (Delete) Op() string { return "dashboards.delete" }

// Needs implements engine.Command.
func (c Delete) Needs() access.Scope { return access.Write(domain, c.Name) }

// Validate implements engine.Command.
func (c Delete) Validate() error { return checkName(c.Name) }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Delete) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Delete) Apply(tx *engine.Tx) (bool, error) {
	if Find(tx, c.Name) == nil {
		return false, nil
	}
	tx.Delete(dashboardsKey + c.Name)
	return true, nil
}
