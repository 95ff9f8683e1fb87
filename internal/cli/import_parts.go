package cli

import (
	"encoding/json"
	"fmt"

	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/inventory"
	"github.com/graft/graft/internal/jsonv"
)

// One part of an import is one commit, and stays well within the server's limits.
const (
	partHosts = 5000
	partTags  = 10_000
	partBytes = 8 << 20
)

type importPart struct {
	hosts, tags []importItem
	bytes       int
}

// importItem is an ImportedHost or an ImportedTag, and the line that it came from.
type importItem struct {
	json.RawMessage
	line int
}

// splitImport cuts an inventory into parts, the tags first. It reports the items that no part can hold.
func splitImport(found *inventory.Inventory) (parts []*importPart, oversized inventory.Problems) {
	add := func(name string, line int, fields map[string]any, list func(*importPart) *[]importItem) {
		item := importItem{jsonv.MustEncode(fields), line}
		if len(item.RawMessage) > partBytes {
			oversized = append(oversized, inventory.Problem{Line: line, Message: fmt.Sprintf("%s is far too large, at %s", fault.Quote(name), byteCount(int64(len(item.RawMessage))))})
			return
		}
		last := len(parts) - 1
		if last < 0 || len(parts[last].hosts) == partHosts || len(parts[last].tags) == partTags || parts[last].bytes+len(item.RawMessage) > partBytes {
			parts, last = append(parts, &importPart{hosts: []importItem{}, tags: []importItem{}}), last+1
		}
		*list(parts[last]) = append(*list(parts[last]), item)
		parts[last].bytes += len(item.RawMessage)
	}
	for _, tag := range found.Tags {
		add(tag.Name, tag.Line, map[string]any{"name": tag.Name, "config": tag.Config, "priority": tag.Priority, "children": tag.Children},
			func(part *importPart) *[]importItem { return &part.tags })
	}
	for _, host := range found.Hosts {
		add(host.Name, host.Line, map[string]any{"name": host.Name, "config": host.Config, "tags": host.Tags},
			func(part *importPart) *[]importItem { return &part.hosts })
	}
	return parts, oversized
}
