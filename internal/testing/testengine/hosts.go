package testengine

import (
	"encoding/json"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/hosts"
)

// Few names, so that random commands meet each other.
var (
	HostNames  = rapid.SampledFrom([]string{"a", "A", "ab", "b", "B-1", "c", "d"})
	TagNames   = rapid.SampledFrom([]string{"all", "t", "u", "v", "w"})
	Namespaces = rapid.SampledFrom([]string{"tags", "tags", "racks"})

	configs = rapid.SampledFrom([]json.RawMessage{nil, []byte(`{}`), []byte(`{"x":1}`), []byte(`{"x":2,"y":{"z":[1]}}`), []byte(`{"y":"s"}`)})
)

// Hosts is a Generator.
func Hosts(t *rapid.T) (request engine.Request, valid bool) {
	some := func(names *rapid.Generator[string]) []string {
		if rapid.Bool().Draw(t, "unset") {
			return nil
		}
		return append([]string{}, rapid.SliceOfN(names, 0, 3).Draw(t, "names")...)
	}
	item := func(names *rapid.Generator[string]) hosts.ImportItem {
		return hosts.ImportItem{Name: names.Draw(t, "name"), Config: configs.Draw(t, "config"), Tags: some(TagNames)}
	}
	host := hosts.HostEdit{Name: HostNames.Draw(t, "host")}
	tag := hosts.TagEdit{Namespace: Namespaces.Draw(t, "namespace"), Name: TagNames.Draw(t, "tag")}
	patch := hosts.Patch{Path: rapid.SampledFrom([]string{"x", "y.z"}).Draw(t, "path"), Value: configs.Draw(t, "value")}
	version := rapid.Int64Range(1, 3).Draw(t, "version")
	switch rapid.IntRange(0, 14).Draw(t, "command") {
	case 0:
		return encode(hosts.PatchHost{HostEdit: host, Patch: patch})
	case 1:
		return encode(hosts.RenameHost{HostEdit: host, To: HostNames.Draw(t, "to")})
	case 2:
		return encode(hosts.RollbackHost{HostEdit: host, Version: version})
	case 3:
		return encode(hosts.DeleteHost{HostEdit: host})
	case 4:
		return encode(hosts.PatchTag{TagEdit: tag, Patch: patch})
	case 5:
		return encode(hosts.RenameTag{TagEdit: tag, To: TagNames.Draw(t, "to")})
	case 6:
		return encode(hosts.RollbackTag{TagEdit: tag, Version: version})
	case 7:
		return encode(hosts.DeleteTag{TagEdit: tag})
	case 8:
		return encode(hosts.Import{
			Hosts: []hosts.ImportItem{item(HostNames), item(HostNames)}, Tags: []hosts.ImportItem{item(TagNames), item(TagNames)},
			Existing: rapid.SampledFrom([]hosts.ImportMode{"UPDATE", "REPLACE", "SKIP", "FAIL"}).Draw(t, "mode"),
		})
	case 9, 10, 11:
		return encode(hosts.PutTag{TagEdit: tag, Config: configs.Draw(t, "config"), Children: some(TagNames), Hosts: some(HostNames)})
	}
	return encode(hosts.PutHost{HostEdit: host, Config: configs.Draw(t, "config"), Tags: some(TagNames)})
}
