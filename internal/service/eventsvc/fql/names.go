package fql

import (
	"context"
	"sync"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
)

// Names translates the field names in a query of one table into paths. Foxtrot calls an event's own id, timestamp and
// date "id", "timestamp" and "date.PART", while Graft's paths for them start with an underscore.
type Names struct {
	Table string
	// Err is the error, if any, from reading the table's fields for Path. Check it after the last call of Path.
	Err error
	// loadFields returns the table's fields. It reads them only when first called, since most queries do not need them.
	loadFields func() column.Catalog
}

// Names returns the Names for a table.
func (r Runner) Names(ctx context.Context, table string) *Names {
	names := &Names{Table: table}
	names.loadFields = sync.OnceValue(func() column.Catalog {
		catalog, err := r.Service.Fields(ctx, r.Session, table)
		names.Err = err
		return catalog
	})
	return names
}

// Path returns the path that a name stands for. So "id" becomes "_id", unless the events' data has a field called id
// that is not always null.
func (n *Names) Path(name string) string {
	builtInPath := "_" + name
	isBuiltIn := name == "id" || name == "timestamp" || eventpath.DatePartAt(builtInPath) != nil
	if isBuiltIn && n.loadFields()[name] == 0 {
		return builtInPath
	}
	return name
}
