package cli

import (
	"encoding/json"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// partBytes keeps a part well within the server's limits for a request and for a write.
const partBytes = 8 << 20

// importKind is a list in the input of an import, and how many items one part may have in it.
type importKind struct {
	name string
	most int
}

// place is a line. File is set if that is not in the file that was named.
type place struct {
	File string `json:"file,omitempty"`
	Line int    `json:"line"`
}

// importItem is one item of such a list, and where it came from.
type importItem struct {
	json.RawMessage
	from place
}

// importPart is one commit.
type importPart struct {
	items        map[importKind][]importItem
	count, bytes int
}

// list is never nil, which would be sent as null.
func (p *importPart) list(kind importKind) []importItem {
	return append([]importItem{}, p.items[kind]...)
}

type importProblem struct {
	place
	Message string `json:"message"`
}

// importPlan is a file that has been cut into parts, and what is known to be wrong with it.
type importPlan struct {
	parts    []*importPart
	problems []importProblem
}

// add puts an item at the end, or reports that no part can hold it.
func (p *importPlan) add(kind importKind, from place, value any) {
	item := importItem{rawjson.MustEncode(value), from}
	size := len(item.RawMessage)
	if size > partBytes {
		p.problems = append(p.problems, importProblem{from, "the " + kind.name + " is far too large, at " + byteCount(int64(size))})
		return
	}
	if last := len(p.parts) - 1; last < 0 || len(p.parts[last].items[kind]) == kind.most || p.parts[last].bytes+size > partBytes {
		p.parts = append(p.parts, &importPart{items: map[importKind][]importItem{}})
	}
	part := p.parts[len(p.parts)-1]
	part.items[kind], part.count, part.bytes = append(part.items[kind], item), part.count+1, part.bytes+size
}
