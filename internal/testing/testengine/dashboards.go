package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/dashboards"
)

// Dashboards is a Generator.
func Dashboards(t *rapid.T) (request engine.Request, valid bool) {
	name := rapid.SampledFrom([]string{"a", "b"}).Draw(t, "dashboard")
	if rapid.Bool().Draw(t, "delete") {
		return encode(dashboards.Delete{Name: name})
	}
	widgets := []*dashboards.Widget{{Kind: "HISTOGRAM", Table: "t", Window: time.Hour}}
	return encode(dashboards.Put{Name: name, Widgets: widgets, IfVersion: rapid.Ptr(rapid.Int64Range(0, 2), true).Draw(t, "version")})
}
