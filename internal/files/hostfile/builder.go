package hostfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// builder gathers what a parser finds. Parsers go on after a problem, so that one run shows all.
type builder struct {
	hosts    []*Host
	byName   map[string]*Host // by the name in lower case, as the server matches it
	problems Problems
	notes    []string
	unshown  int // notes beyond maxNotes
	tags     []Tag
	groups   *ansible // nil unless the file is an Ansible inventory
	overflow error    // a limit on the whole file was passed
	dialect  dialect
}

func newBuilder(notes []string) *builder {
	return &builder{byName: map[string]*Host{}, notes: notes, dialect: inventoryYAML()}
}

// apart returns an empty builder that reads YAML as b does.
func (b *builder) apart() *builder { return builderOf(b.dialect) }

func builderOf(d dialect) *builder {
	b := newBuilder(nil)
	b.dialect = d
	return b
}

func (b *builder) problem(line int, format string, args ...any) {
	b.problems = append(b.problems, Problem{"", line, fmt.Sprintf(format, args...)})
}

func (b *builder) note(line int, format string, args ...any) {
	b.addNote("line %d: %s", line, fmt.Sprintf(format, args...))
}

func (b *builder) addNote(format string, args ...any) {
	if len(b.notes) >= maxNotes {
		b.unshown++
		return
	}
	b.notes = append(b.notes, fmt.Sprintf(format, args...))
}

// exceed fails the file because it has more than limit of something.
func (b *builder) exceed(limit int, what string) {
	if b.overflow == nil {
		b.overflow = fmt.Errorf("the file has more than %d %s; split it", limit, what)
	}
}

// host returns the host of that name, and whether this call added it. It returns nil, and has
// reported why, if the name cannot be used.
func (b *builder) host(name string, line int) (h *Host, added bool) {
	key := strings.ToLower(name)
	switch known := b.byName[key]; {
	case known != nil && known.Name == name:
		return known, false
	case known != nil:
		b.problem(line, "host %s is spelled %s on line %d; names that differ only in case are one host",
			quote(name), quote(known.Name), known.Line)
	case name == "":
		b.problem(line, "the host has no name")
	case len(b.hosts) == maxHosts:
		b.exceed(maxHosts, "hosts")
	default:
		h = &Host{Name: name, Config: map[string]any{}, Line: line}
		b.hosts = append(b.hosts, h)
		b.byName[key] = h
	}
	return h, h != nil
}

// listHost adds an entry of a list of hosts, where each host has only one. It keeps config.
func (b *builder) listHost(name string, config map[string]any, tags []string, line int) {
	switch h, added := b.host(strings.TrimSpace(name), line); {
	case added:
		h.Config = config
		h.Tags = slices.DeleteFunc(tags, func(tag string) bool { return tag == allGroup })
	case h != nil:
		b.problem(line, "host %s is already on line %d", quote(h.Name), h.Line)
	}
}

// finish returns what Read does.
func (b *builder) finish() (*Inventory, error) {
	if b.overflow != nil {
		return nil, b.overflow
	}
	inv := &Inventory{Tags: b.tags, Notes: b.notes}
	if b.unshown > 0 {
		inv.Notes = append(inv.Notes, fmt.Sprintf("%d more notes are not shown", b.unshown))
	}
	inv.Hosts = slices.Grow(inv.Hosts, len(b.hosts))
	for _, h := range b.hosts {
		h.Tags = sortedSet(h.Tags)
		inv.Hosts = append(inv.Hosts, *h)
	}
	if len(b.problems) > 0 {
		slices.SortStableFunc(b.problems, func(p, q Problem) int { return cmp.Or(cmp.Compare(p.File, q.File), cmp.Compare(p.Line, q.Line)) })
		return inv, slices.Compact(b.problems)
	}
	if len(inv.Hosts) == 0 && !slices.ContainsFunc(inv.Tags, saysSomething) {
		return nil, errors.New("the file has no hosts and no groups")
	}
	return inv, nil
}

// saysSomething reports whether t is more than the "all" that every Ansible inventory has.
func saysSomething(t Tag) bool { return t.Name != allGroup || len(t.Config) > 0 }

// sortedSet sorts names in place and drops repeats. It returns nil for none.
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
