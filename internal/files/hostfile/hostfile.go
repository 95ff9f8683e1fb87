// Package hostfile writes files of hosts, and reads them into one plain model: Ansible inventories in INI, YAML and
// JSON, and lists of hosts in CSV, JSON and YAML, and HostDB's directories. docs/guides/import.md gives the rules of each format.
//
// Read decodes the file and picks its format. INI and CSV have a parser each; YAML and JSON become
// one tree of nodes, whose shape says whether it holds groups or a list of hosts. All of them write
// to a builder, which merges what is said about each host and collects the problems.
package hostfile

import (
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/graft/graft/internal/files/textfile"
)

// The limits of one file. They bound memory, also where a small file expands to a large inventory.
const (
	maxFileBytes  = 256 << 20 // after unpacking and decoding; again for what YAML aliases repeat
	maxHosts      = 1_000_000
	maxTags       = 100_000
	maxRangeHosts = 100_000    // from one pattern
	maxSettings   = 20_000_000 // memberships and variables that Ansible host entries expand to
	maxDepth      = 100        // of YAML and JSON
	maxNotes      = 20
)

// Host is a machine. Its name has not been checked for validity.
type Host struct {
	Name string
	// Config is never nil. Its values are nil, bool, string, json.Number, []any and map[string]any.
	// Nested values can be shared with other hosts and tags, so copy one before changing it.
	Config map[string]any
	Tags   []string // its direct groups, sorted; never "all", and "ungrouped" only if that is a Tag or a list names it
	Line   int      // where it is first named
	File   string   // which that is in, if not the inventory itself
}

// Tag is an Ansible group. A list of hosts yields no Tag: it only names tags, in Host.Tags.
type Tag struct {
	Name     string
	Config   map[string]any // as Host.Config
	Priority *int           // ansible_group_priority, if it is set; it fits in 32 bits
	Children []string       // sorted; none for "all", which holds everything implicitly
	Line     int            // where it is declared; 0 for an "all" that the file does not name
	File     string         // as Host.File
}

// Inventory is what a file holds.
type Inventory struct {
	Hosts []Host   // in the file's order
	Tags  []Tag    // "all", then the others in the file's order
	Rules []Rules  // from HostDB
	Notes []string // what was assumed or ignored, for the user to see
}

// Problem is a fault in one line of the file.
type Problem struct {
	// File is empty for the inventory itself.
	File    string
	Line    int
	Message string
}

// Problems lists every fault of a file, sorted by line.
type Problems []Problem

// Error returns one line for each problem.
func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = strings.TrimPrefix(fmt.Sprintf("%s: line %d: %s", p.File, p.Line, p.Message), ": ")
	}
	return strings.Join(lines, "\n")
}

// Options settle what Read would otherwise detect. All are optional. Messages call them by their
// flags: --format, --encoding, --delimiter, --name-column and --decimal-comma.
type Options struct {
	Name         string // the file's name, for its extension; empty for standard input
	Format       string // ini, yaml, csv or json
	Encoding     string // such as utf-16le or windows-1250
	Delimiter    string // of CSV: one character, or comma, semicolon, tab or pipe
	NameColumn   string // the CSV column, or the key of a host object, that holds the name
	DecimalComma bool   // CSV writes one and a half as 1,5
	Beside       fs.FS  // the directory that may have group_vars and host_vars
}

// Read parses all of r. If the error is Problems, the inventory holds what could be read, so that
// the caller can add its own checks to the list; it must not be imported. Any other error concerns
// the whole file and comes with no inventory.
func Read(r io.Reader, opts Options) (*Inventory, error) {
	text, notes, err := textfile.ReadAll(r, opts.Encoding, maxFileBytes)
	if err != nil {
		return nil, err
	}
	parse, err := chooseParser(text, opts)
	if err != nil {
		return nil, err
	}
	b := newBuilder(notes)
	if err := parse(b, text, opts); err != nil {
		return nil, err
	}
	if b.groups != nil && opts.Beside != nil && b.overflow == nil {
		b.groups.addVars(opts)
	}
	if b.groups != nil {
		b.groups.emitTags()
	}
	return b.finish()
}
