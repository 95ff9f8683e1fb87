package hostfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// builder collects what a parser finds. Parsers continue after a problem, so that one run reports all problems.
type builder struct {
	hosts   []*Host
	byName  map[string]*Host // by the name in lower case, since the server ignores case
	tags    []Tag
	ansible *ansibleBuilder // nil unless the file is an Ansible inventory
	dialect dialect

	problems     Problems
	notes        []string
	omittedNotes int   // how many notes were dropped because of maxNotes
	limitErr     error // set once the file has exceeded a limit, which fails the whole file
}

// newBuilder returns a builder for an inventory file. The builder starts with the given notes.
func newBuilder(notes []string) *builder {
	b := newDialectBuilder(inventoryYAML())
	b.notes = notes
	return b
}

// newDialectBuilder returns an empty builder that reads YAML by the rules of d.
func newDialectBuilder(d dialect) *builder {
	return &builder{byName: map[string]*Host{}, dialect: d}
}

// problem reports an error on a line of the inventory file.
func (b *builder) problem(line int, format string, args ...any) {
	b.problemIn("", line, fmt.Sprintf(format, args...))
}

// problemIn reports an error on a line of the named file.
func (b *builder) problemIn(file string, line int, message string) {
	b.problems = append(b.problems, Problem{File: file, Line: line, Message: message})
}

// note adds a message for the user about a line of the inventory file.
func (b *builder) note(line int, format string, args ...any) {
	b.addNote("line %d: %s", line, fmt.Sprintf(format, args...))
}

// addNote adds a message for the user.
func (b *builder) addNote(format string, args ...any) {
	if len(b.notes) >= maxNotes {
		b.omittedNotes++
		return
	}
	b.notes = append(b.notes, fmt.Sprintf(format, args...))
}

// limitExceeded fails the whole file because it exceeds a limit. what names the things that were counted, such as
// "hosts".
func (b *builder) limitExceeded(limit int, what string) {
	if b.limitErr == nil {
		b.limitErr = fmt.Errorf("the file has more than %d %s; split it", limit, what)
	}
}

// host returns the host with a name, and adds it if it is new. If the name cannot be used, host reports the reason and
// returns nil.
func (b *builder) host(name string, line int) (h *Host, added bool) {
	key := strings.ToLower(name)
	if known := b.byName[key]; known != nil {
		if known.Name == name {
			return known, false
		}
		b.problem(line, "host %s is spelled %s on line %d; names that differ only in case are one host",
			quote(name), quote(known.Name), known.Line)
		return nil, false
	}
	if name == "" {
		b.problem(line, "the host has no name")
		return nil, false
	}
	if len(b.hosts) == maxHosts {
		b.limitExceeded(maxHosts, "hosts")
		return nil, false
	}

	h = &Host{Name: name, Config: map[string]any{}, Line: line}
	b.hosts = append(b.hosts, h)
	b.byName[key] = h
	return h, true
}

// addListedHost adds a host from a table or a list, where a repeated name is a problem, unlike in an Ansible inventory.
// The host takes ownership of config and tags.
func (b *builder) addListedHost(name string, config map[string]any, tags []string, line int) {
	h, added := b.host(strings.TrimSpace(name), line)
	if h == nil {
		return
	}
	if !added {
		b.problem(line, "host %s is already on line %d", quote(h.Name), h.Line)
		return
	}
	h.Config = config
	h.Tags = slices.DeleteFunc(tags, func(tag string) bool { return tag == allGroup })
}

// finish returns the inventory and the error, as Read describes them.
func (b *builder) finish() (*Inventory, error) {
	if b.limitErr != nil {
		return nil, b.limitErr
	}

	inv := &Inventory{Tags: b.tags, Notes: b.notes}
	if b.omittedNotes > 0 {
		inv.Notes = append(inv.Notes, fmt.Sprintf("%d more notes are not shown", b.omittedNotes))
	}
	inv.Hosts = slices.Grow(inv.Hosts, len(b.hosts))
	for _, h := range b.hosts {
		h.Tags = sortedSet(h.Tags)
		inv.Hosts = append(inv.Hosts, *h)
	}

	if len(b.problems) > 0 {
		slices.SortStableFunc(b.problems, func(p, q Problem) int {
			return cmp.Or(cmp.Compare(p.File, q.File), cmp.Compare(p.Line, q.Line))
		})
		return inv, slices.Compact(b.problems)
	}
	if len(inv.Hosts) == 0 && !slices.ContainsFunc(inv.Tags, isExplicit) {
		return nil, errors.New("the file has no hosts and no groups")
	}
	return inv, nil
}

// isExplicit reports whether t is anything other than the empty group "all", which every Ansible inventory has.
func isExplicit(t Tag) bool { return t.Name != allGroup || len(t.Config) > 0 }

// sortedSet sorts names in place and removes duplicates. It returns nil if there are no names.
func sortedSet(names []string) []string {
	if len(names) == 0 {
		return nil
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// quote prepares text from the file for a message: escaped, and cut if it is long.
func quote(text string) string {
	const limit = 80
	if len(text) > limit {
		text = strings.ToValidUTF8(text[:limit], "") + "…"
	}
	return fmt.Sprintf("%q", text)
}
