package testengine

import (
	"encoding/json"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/hosts"
)

// These generators draw from only a few names, so that random commands often act on the same host or tag.
var (
	HostNames  = rapid.SampledFrom([]string{"a", "A", "ab", "b", "B-1", "c", "d"})
	TagNames   = rapid.SampledFrom([]string{"all", "t", "u", "v", "w"})
	Namespaces = rapid.SampledFrom([]string{"tags", "tags", "racks"})
)

var configs = rapid.SampledFrom([]json.RawMessage{
	nil,
	[]byte(`{}`),
	[]byte(`{"x":1}`),
	[]byte(`{"x":2,"y":{"z":[1]}}`),
	[]byte(`{"y":"s"}`),
})

// Hosts is the Generator of the hosts domain.
func Hosts(t *rapid.T) (request engine.Request, valid bool) {
	host := hosts.HostEdit{Name: HostNames.Draw(t, "host")}
	tag := hosts.TagEdit{Namespace: Namespaces.Draw(t, "namespace"), Name: TagNames.Draw(t, "tag")}
	patch := hosts.Patch{Path: drawOneOf(t, "path", "x", "y.z"), Value: configs.Draw(t, "value")}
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
			Hosts:    []hosts.ImportItem{drawImportItem(t, HostNames), drawImportItem(t, HostNames)},
			Tags:     []hosts.ImportItem{drawImportItem(t, TagNames), drawImportItem(t, TagNames)},
			Existing: drawOneOf[hosts.ImportMode](t, "mode", "UPDATE", "REPLACE", "SKIP", "FAIL"),
		})
	case 9, 10, 11:
		return encode(hosts.PutTag{
			TagEdit:  tag,
			Config:   configs.Draw(t, "config"),
			Children: drawNames(t, TagNames),
			Hosts:    drawNames(t, HostNames),
		})
	default:
		return encode(hosts.PutHost{HostEdit: host, Config: configs.Draw(t, "config"), Tags: drawNames(t, TagNames)})
	}
}

// drawNames draws nil, which leaves a stored list as it is, or a list of up to three names, which replaces it.
func drawNames(t *rapid.T, names *rapid.Generator[string]) []string {
	if rapid.Bool().Draw(t, "unset") {
		return nil
	}
	return append([]string{}, rapid.SliceOfN(names, 0, 3).Draw(t, "names")...)
}

func drawImportItem(t *rapid.T, names *rapid.Generator[string]) hosts.ImportItem {
	return hosts.ImportItem{
		Name:   names.Draw(t, "name"),
		Config: configs.Draw(t, "config"),
		Tags:   drawNames(t, TagNames),
	}
}
