package fql

import (
	"context"
	"sync"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
)

// Names gives Foxtrot's names for an event's own id, timestamp and date their meaning, unless the table has a field
// of that name.
type Names struct {
	Table string
	// Err is why the table's fields could not be read.
	Err    error
	fields func() column.Catalog
}

// Names returns those of a table.
func (r Runner) Names(ctx context.Context, table string) *Names {
	n := &Names{Table: table}
	n.fields = sync.OnceValue(func() (catalog column.Catalog) {
		catalog, n.Err = r.Service.Fields(ctx, r.Session, table)
		return catalog
	})
	return n
}

// Path returns the path that a name stands for.
func (n *Names) Path(name string) string {
	if name == "id" || name == "timestamp" || eventpath.DatePartAt("_"+name) != nil {
		if n.fields()[name] == 0 { // or it has only been null
			return "_" + name
		}
	}
	return name
}
