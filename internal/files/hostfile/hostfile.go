// Package hostfile imports and exports files of hosts. docs/reference/host-files.md gives the rules of each format.
//
// Read parses an Ansible inventory (INI, YAML or JSON) or a list of hosts (CSV, JSON or YAML) into an Inventory.
// ReadHostDB does the same for the data directory of HostDB, another inventory server. The methods of Stored write the
// export formats.
//
// Read decodes the file and detects its format (format.go). INI and CSV have a parser each. YAML and JSON both become a
// tree of nodes, whose structure shows whether it holds groups or a list of hosts (document.go). Every parser writes to
// a builder, which merges what the file says about each host and collects the problems.
package hostfile

import (
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/graft/graft/internal/files/textfile"
)

// These limits bound the memory that one file takes, even if a small file expands to a large inventory.
const (
	maxFileBytes  = 256 << 20 // after decompressing and decoding; also the limit on what YAML aliases repeat
	maxHosts      = 1_000_000
	maxTags       = 100_000
	maxRangeHosts = 100_000    // from one pattern, such as web[01:20]
	maxSettings   = 20_000_000 // memberships and variables that Ansible host entries expand to
	maxDepth      = 100        // of nesting in YAML and JSON
	maxNotes      = 20
)

// Host is a machine. Its name has not been checked for validity.
type Host struct {
	Name string
	// Config is never nil. Its values are nil, bool, string, json.Number, []any and map[string]any.
	// A nested value may be shared with other hosts and tags, so copy it before changing it.
	Config map[string]any
	// Tags are the host's direct groups, sorted. They never include "all". They include "ungrouped" only if
	// Inventory.Tags contains that tag, or if the file is a list of hosts that gives the host that tag.
	Tags []string
	Line int    // the line that first names the host
	File string // the file that Line is in; empty for the inventory file itself
}

// Tag is an Ansible group or a HostDB tag. A list of hosts produces no Tag values: it only names tags, in Host.Tags.
type Tag struct {
	Name     string
	Config   map[string]any // see Host.Config
	Priority *int           // ansible_group_priority, if it is set; it fits in 32 bits
	Children []string       // sorted; empty for "all", which implicitly holds every group
	Line     int            // the line that declares the group; 0 for "all" if the file does not name it
	File     string         // see Host.File
}

// Inventory is the contents of a file.
type Inventory struct {
	Hosts []Host   // in the file's order
	Tags  []Tag    // "all", then the others in the file's order
	Rules []Rules  // access rules, which only HostDB's data has
	Notes []string // messages for the user about what was assumed or ignored
}

// Problem is an error in one line of a file.
type Problem struct {
	// File is empty for the inventory file itself.
	File    string
	Line    int
	Message string
}

// Problems lists every error that was found, sorted by file and line.
type Problems []Problem

// Error returns one line for each problem.
func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = fmt.Sprintf("line %d: %s", p.Line, p.Message)
		if p.File != "" {
			lines[i] = p.File + ": " + lines[i]
		}
	}
	return strings.Join(lines, "\n")
}

// Options tell Read what it would otherwise have to detect. All are optional. Messages refer to them by their flags:
// --format, --encoding, --delimiter, --name-column and --decimal-comma.
type Options struct {
	Name         string // the file's name, whose extension hints at the format; empty for standard input
	Format       string // ini, yaml, csv or json
	Encoding     string // such as utf-16le or windows-1250
	Delimiter    string // for CSV: one character, or comma, semicolon, tab or pipe
	NameColumn   string // the CSV column, or the key of a host object, that holds the name
	DecimalComma bool   // for CSV: read 1,5 as the number 1.5
	VarsDir      fs.FS  // the directory in which to look for Ansible's group_vars and host_vars
}

// Read parses all of r.
//
// If the error is of type Problems, Read also returns the part of the inventory that could be read, so that the caller
// can check it for further problems. That inventory must not be imported. Any other error concerns the whole file, and
// comes with no inventory.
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
	if b.ansible != nil {
		if opts.VarsDir != nil && b.limitErr == nil {
			b.ansible.addVarsFiles(opts)
		}
		b.ansible.emitTags()
	}
	return b.finish()
}
