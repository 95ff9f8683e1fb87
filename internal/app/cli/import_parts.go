package cli

import (
	"encoding/json"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// maxPartBytes keeps a part well within the server's limits for one request and for one write.
const maxPartBytes = 8 << 20

// importKind is a kind of record that can be imported, such as a host or a tag.
type importKind struct {
	name       string
	maxPerPart int
}

// location is a line of the input. File is empty for the file that the user has named. Otherwise it names a file that
// was read along with that file, such as a file in group_vars.
type location struct {
	File string `json:"file,omitempty"`
	Line int    `json:"line"`
}

// importItem is one record to import, as JSON, with the line that the record came from.
type importItem struct {
	json.RawMessage
	from location
}

// importPart holds the records that are sent in one request, and so stored in one commit.
type importPart struct {
	items map[importKind][]importItem
	// count and bytes are totals over all kinds.
	count int
	bytes int
}

// list returns the part's records of one kind, ready to be sent as a GraphQL list.
func (p *importPart) list(kind importKind) []importItem {
	return nonNil(p.items[kind])
}

// fits reports whether the part has room for one more record of the given kind and size in bytes.
func (p *importPart) fits(kind importKind, size int) bool {
	return len(p.items[kind]) < kind.maxPerPart && p.bytes+size <= maxPartBytes
}

// importProblem says why a line of the input cannot be imported.
type importProblem struct {
	location
	Message string `json:"message"`
}

// importPlan is an input file that has been cut into parts, with the problems that were found while reading it.
type importPlan struct {
	parts    []*importPart
	problems []importProblem
}

func (p *importPlan) addProblem(at location, message string) {
	p.problems = append(p.problems, importProblem{at, message})
}

// add appends a record to the last part, and starts a new part if the last is full. A record that is too large for
// any part becomes a problem.
func (p *importPlan) add(kind importKind, from location, value any) {
	item := importItem{rawjson.MustEncode(value), from}
	size := len(item.RawMessage)
	if size > maxPartBytes {
		p.addProblem(from, "the "+kind.name+" is far too large, at "+formatBytes(int64(size)))
		return
	}

	if len(p.parts) == 0 || !p.parts[len(p.parts)-1].fits(kind, size) {
		p.parts = append(p.parts, &importPart{items: map[importKind][]importItem{}})
	}
	part := p.parts[len(p.parts)-1]
	part.items[kind] = append(part.items[kind], item)
	part.count++
	part.bytes += size
}
