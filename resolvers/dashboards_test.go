package resolvers_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
)

func TestDashboards(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	put := func(input string) string {
		return `mutation { d: putEventDashboard(input: {` + input + `}) { version } }`
	}
	root.Want(put(`name: "ops", ifVersion: 0, widgets: [{kind: PIE, table: "t", path: "os", where: "ms > 5",
		window: "90m"}]`), `{"d":{"version":1}}`)
	root.Do(put(`name: "sales"`))

	for _, c := range []struct {
		input string
		code  fault.Code
		text  string
	}{
		{`name: "ops", ifVersion: 0`, fault.Conflict, "already"},
		{`name: "ops", ifVersion: 2`, fault.Conflict, "since version 2"},
		{`name: "a/b"`, fault.BadInput, "letters, digits"},
		{`name: "ops", widgets: [{kind: STATS, table: "t"}]`, fault.BadInput, "widget 1 needs the path"},
		{`name: "ops", widgets: [{kind: TABLE, table: ""}]`, fault.BadInput, "widget 1 needs a table"},
		{`name: "ops", widgets: [{kind: TABLE, table: "t", window: "0s"}]`, fault.BadInput, "widget 1 needs a window"},
		{`name: "ops", widgets: [{kind: TABLE, table: "t", where: "ms >"}]`, fault.BadInput, "widget 1: "},
		{`name: "ops", widgets: [` + strings.Repeat(`{kind: TABLE, table: "t"}`, 101) + `]`, fault.LimitExceeded, "100 widgets"},
		{`name: "ops", title: "` + strings.Repeat("x", 64<<10) + `"`, fault.LimitExceeded, "64 KiB"},
	} {
		root.Fails(put(c.input), c.code, c.text)
	}

	reader := root.Key("dashboards:read:ops")
	reader.Want(`{ all: eventDashboards { name version updatedBy widgets { kind table path where window columns } } }`,
		`{"all":[{"name":"ops","version":1,"updatedBy":"root",
			"widgets":[{"kind":"PIE","table":"t","path":"os","where":"ms > 5","window":"1h30m","columns":[]}]}]}`)
	reader.Fails(`{ eventDashboard(name: "sales") { name } }`, fault.Forbidden, "dashboards:read:sales")
	reader.Fails(put(`name: "ops"`), fault.Forbidden, "dashboards:write:ops")

	writer := root.Key("dashboards:write:ops")
	writer.Want(put(`name: "ops", ifVersion: 1`), `{"d":{"version":2}}`)
	writer.Want(`mutation { a: deleteEventDashboard(name: "ops") b: deleteEventDashboard(name: "ops") }`, `{"a":true,"b":false}`)
	root.Want(`{ all: eventDashboards { name } }`, `{"all":[{"name":"sales"}]}`)
}
