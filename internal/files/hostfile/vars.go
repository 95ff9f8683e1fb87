package hostfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"

	"github.com/graft/graft/internal/files/textfile"
)

// readFile returns the value in a YAML or JSON file beside the inventory, or nil. Its problems and notes name the file.
func (b *builder) readFile(dir fs.FS, name, encoding string) *node {
	text, ok := b.readText(dir, name, encoding)
	if ok && strings.HasPrefix(text, vaultHeader) {
		b.addNote("%s is encrypted as a whole, and was left out; Ansible still reads it if it lies beside the inventory script", name)
		return nil
	} else if !ok {
		return nil
	}
	own := b.apart()
	var root *node
	if documents := jsonDocuments(own, text, 1); len(documents) == 1 && len(own.problems) == 0 { // as Ansible tries first
		root = documents[0]
	} else {
		own = b.apart()
		root = yamlRoot(own, text)
	}
	for _, p := range own.problems {
		b.problems = append(b.problems, Problem{name, p.Line, p.Message})
	}
	for _, note := range own.notes {
		b.addNote("%s: %s", name, note)
	}
	if own.overflow != nil {
		b.overflow = cmp.Or(b.overflow, fmt.Errorf("%s: %w", name, own.overflow))
	}
	return root
}

func (b *builder) readText(dir fs.FS, name, encoding string) (text string, ok bool) {
	file, err := dir.Open(name)
	if err == nil {
		defer file.Close()
		var notes []string
		text, notes, err = textfile.ReadAll(file, encoding, maxFileBytes)
		for _, note := range notes {
			b.addNote("%s: %s", name, note)
		}
	}
	if err != nil && !errors.Is(err, textfile.ErrEmpty) {
		b.problems = append(b.problems, Problem{name, 1, err.Error()})
	}
	return text, err == nil
}

var varsExtensions = []string{"", ".yml", ".yaml", ".json"}

// varsFiles returns those at a path, in Ansible's order.
func varsFiles(dir fs.FS, name string, depth int) (files []string) {
	entries, err := fs.ReadDir(dir, name)
	if err != nil {
		return []string{name}
	}
	for _, entry := range entries {
		if own := entry.Name(); depth < maxDepth/10 && own[0] != '.' && !strings.HasSuffix(own, "~") && slices.Contains(varsExtensions, path.Ext(own)) {
			files = append(files, varsFiles(dir, path.Join(name, own), depth+1)...)
		}
	}
	return files
}

// readVars returns the variables in group_vars or host_vars of each of some names that has any.
func (b *builder) readVars(opts Options, kind string, names []string) map[string]map[string]any {
	entries, err := fs.ReadDir(opts.Beside, kind)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		b.problems = append(b.problems, Problem{kind, 1, err.Error()})
	}
	unused, all := map[string]bool{}, map[string]map[string]any{}
	for _, entry := range entries {
		unused[entry.Name()] = true
	}
	for _, name := range names {
		first := slices.IndexFunc(varsExtensions, func(extension string) bool { return unused[name+extension] })
		if first < 0 {
			continue
		}
		all[name] = map[string]any{}
		delete(unused, name+varsExtensions[first])
		for _, file := range varsFiles(opts.Beside, path.Join(kind, name+varsExtensions[first]), 0) {
			if root := b.readFile(opts.Beside, file, opts.Encoding); root != nil && root.kind == mapNode {
				maps.Copy(all[name], root.value().(map[string]any))
				b.noteNumberKey(file, root)
			} else if root != nil && root.kind != nullNode {
				b.problems = append(b.problems, Problem{file, root.line, "variables must be a mapping of KEY: VALUE"})
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(unused)) {
		if name[0] != '.' {
			b.addNote("%s/%s was ignored, as by Ansible: the inventory has no such name, or another file has its variables", kind, name)
		}
	}
	return all
}

// addVars reads group_vars and host_vars. In Ansible the first beats the inventory's own variables of every group,
// however deep, so a host gets a value for itself wherever its tags would give it another.
func (a *ansible) addVars(opts Options) {
	if a.exact {
		return
	}
	a.group(ungroupedGroup, 0)
	files := a.readVars(opts, "group_vars", slices.Collect(maps.Keys(a.byGroup)))
	parents, depths := map[*group][]*group{}, map[*group]int{}
	for _, g := range a.groups {
		for _, c := range g.children {
			parents[c.group] = append(parents[c.group], g)
		}
	}
	for _, g := range a.groups {
		for _, above := range a.ranked([]string{g.Name}, parents, depths) {
			maps.DeleteFunc(g.Config, func(key string, _ any) bool { _, beaten := files[above.Name][key]; return beaten })
		}
		maps.Copy(g.Config, files[g.Name])
	}
	for _, h := range a.hosts {
		if len(files) > 0 {
			a.pin(h, a.ranked(map[bool][]string{true: h.Tags, false: {ungroupedGroup}}[len(h.Tags) > 0], parents, depths), files)
		}
	}
	var names []string
	for _, h := range a.hosts {
		names = append(names, h.Name)
	}
	for name, vars := range a.readVars(opts, "host_vars", names) {
		maps.Copy(a.byName[strings.ToLower(name)].Config, vars)
	}
}

// ranked returns some groups and all above them, the weakest first.
func (a *ansible) ranked(names []string, parents map[*group][]*group, depths map[*group]int) []*group {
	seen := map[*group]bool{a.byGroup[allGroup]: true}
	var climb func(g *group) int
	climb = func(g *group) int {
		if !seen[g] {
			seen[g], depths[g] = true, max(depths[g], 1)
			for _, parent := range parents[g] {
				depths[g] = max(depths[g], climb(parent)+1)
			}
		}
		return depths[g]
	}
	for _, name := range names {
		climb(a.byGroup[name])
	}
	priority := func(g *group) int { return *cmp.Or(g.Priority, new(1)) }
	return slices.SortedFunc(maps.Keys(seen), func(x, y *group) int {
		return cmp.Or(depths[x]-depths[y], cmp.Compare(priority(x), priority(y)), strings.Compare(x.Name, y.Name))
	})
}

func (a *ansible) pin(h *Host, ranked []*group, files map[string]map[string]any) {
	wanted, inherited := map[string]any{}, map[string]any{}
	for _, g := range ranked {
		maps.Copy(wanted, files[g.Name])
		maps.Copy(inherited, g.Config)
	}
	for _, key := range slices.Sorted(maps.Keys(wanted)) {
		if _, own := h.Config[key]; !own && !reflect.DeepEqual(wanted[key], inherited[key]) {
			h.Config[key] = wanted[key]
			a.addNote("host %s has got %s from group_vars for itself, since one of its groups sets that in the inventory", quote(h.Name), quote(key))
		}
	}
}
