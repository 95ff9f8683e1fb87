package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/dashboards"
)

// Dashboards is the Generator of the dashboards domain.
func Dashboards(t *rapid.T) (request engine.Request, valid bool) {
	name := drawOneOf(t, "dashboard", "a", "b")
	if rapid.Bool().Draw(t, "delete") {
		return encode(dashboards.Delete{Name: name})
	}
	return encode(dashboards.Put{
		Name:      name,
		Widgets:   []*dashboards.Widget{{Kind: "HISTOGRAM", Table: "t", Window: time.Hour}},
		IfVersion: drawOptional[int64](t, "version", 0, 1, 2),
	})
}
