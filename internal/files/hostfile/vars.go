package hostfile

import (
	"errors"
	"io/fs"
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"
)

// Ansible reads further variables from these directories beside the inventory. Each file or subdirectory in them is
// named after the group or host whose variables it holds.
const (
	groupVarsDir = "group_vars"
	hostVarsDir  = "host_vars"
)

// maxVarsDirDepth limits the nesting of directories below groupVarsDir and hostVarsDir.
const maxVarsDirDepth = 10

// varsExtensions are the extensions of files of variables, in the order in which Ansible tries them.
var varsExtensions = []string{"", ".yml", ".yaml", ".json"}

// varsByName maps the name of a group or host to its variables.
type varsByName map[string]map[string]any

// addVarsFiles adds the variables in group_vars and host_vars. It does nothing for a file that Graft has exported.
func (a *ansibleBuilder) addVarsFiles(opts Options) {
	if a.exported {
		return
	}
	a.group(ungroupedGroup, 0) // group_vars may have a file for it, even if the inventory does not name it

	groupNames := slices.Sorted(maps.Keys(a.groupsByName))
	a.applyGroupVars(a.readVarsDir(opts, groupVarsDir, groupNames))

	var hostNames []string
	for _, h := range a.hosts {
		hostNames = append(hostNames, h.Name)
	}
	for name, vars := range a.readVarsDir(opts, hostVarsDir, hostNames) {
		maps.Copy(a.byName[strings.ToLower(name)].Config, vars)
	}
}

// applyGroupVars adds the variables from group_vars, so that each host ends up with the values that Ansible gives it.
//
// In Ansible, a variable from group_vars overrides the variables that the inventory file sets for any group, even for a
// deeper group. A Graft tag has only one config, so imitating that rule takes two steps. First, a group drops each
// variable from the inventory file that group_vars also sets, for that group or for an ancestor. Second, a host that
// would still inherit a different value from its tags gets the right value in its own config.
func (a *ansibleBuilder) applyGroupVars(fileVars varsByName) {
	hierarchy := newGroupHierarchy(a)
	for _, g := range a.groups {
		for _, ancestor := range hierarchy.byPrecedence([]string{g.Name}) {
			maps.DeleteFunc(g.Config, func(key string, _ any) bool {
				_, overridden := fileVars[ancestor.Name][key]
				return overridden
			})
		}
		maps.Copy(g.Config, fileVars[g.Name])
	}

	if len(fileVars) == 0 {
		return
	}
	for _, h := range a.hosts {
		groupNames := h.Tags
		if len(groupNames) == 0 {
			groupNames = []string{ungroupedGroup}
		}
		a.overrideOnHost(h, hierarchy.byPrecedence(groupNames), fileVars)
	}
}

// overrideOnHost copies a value from group_vars to a host's own config wherever the host would inherit another value.
// groups are all of the host's groups, with the lowest precedence first.
func (a *ansibleBuilder) overrideOnHost(h *Host, groups []*group, fileVars varsByName) {
	wanted := map[string]any{}
	inherited := map[string]any{}
	for _, g := range groups {
		maps.Copy(wanted, fileVars[g.Name])
		maps.Copy(inherited, g.Config)
	}

	for _, key := range slices.Sorted(maps.Keys(wanted)) {
		_, hostSetsIt := h.Config[key]
		if hostSetsIt || reflect.DeepEqual(wanted[key], inherited[key]) {
			continue
		}
		h.Config[key] = wanted[key]
		a.addNote("host %s has got %s from group_vars for itself, since one of its groups sets that in the inventory",
			quote(h.Name), quote(key))
	}
}

// readVarsDir reads the directory group_vars or host_vars, and returns the variables that it holds for the groups or
// hosts in names.
func (b *builder) readVarsDir(opts Options, dir string, names []string) varsByName {
	entries, err := fs.ReadDir(opts.VarsDir, dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		b.problemIn(dir, 1, err.Error())
	}
	unused := map[string]bool{}
	for _, entry := range entries {
		unused[entry.Name()] = true
	}

	vars := varsByName{}
	for _, name := range names {
		first := slices.IndexFunc(varsExtensions, func(extension string) bool { return unused[name+extension] })
		if first < 0 {
			continue
		}
		entry := name + varsExtensions[first]
		delete(unused, entry)
		vars[name] = b.readVars(opts, path.Join(dir, entry))
	}

	for _, entry := range slices.Sorted(maps.Keys(unused)) {
		if !isHidden(entry) {
			b.addNote("%s/%s was ignored, as by Ansible: "+
				"the inventory has no such name, or another file has its variables", dir, entry)
		}
	}
	return vars
}

// readVars returns the variables in a file, or in all files below a directory. A later file overrides an earlier one.
func (b *builder) readVars(opts Options, fileOrDir string) map[string]any {
	vars := map[string]any{}
	for _, file := range varsFiles(opts.VarsDir, fileOrDir, 0) {
		root := b.readFile(opts.VarsDir, file, opts.Encoding)
		if root == nil || root.kind == nullNode {
			continue
		}
		if root.kind != mapNode {
			b.problemIn(file, root.line, "variables must be a mapping of KEY: VALUE")
			continue
		}
		maps.Copy(vars, root.value().(map[string]any))
		b.noteNumberKey(file, root)
	}
	return vars
}

// varsFiles returns the files of variables below a directory, in the order in which Ansible reads them. If fileOrDir
// is not a directory, it is the only result.
func varsFiles(root fs.FS, fileOrDir string, depth int) []string {
	entries, err := fs.ReadDir(root, fileOrDir)
	if err != nil {
		return []string{fileOrDir}
	}
	if depth >= maxVarsDirDepth {
		return nil
	}

	var files []string
	for _, entry := range entries {
		name := entry.Name()
		isBackup := strings.HasSuffix(name, "~")
		if isHidden(name) || isBackup || !slices.Contains(varsExtensions, path.Ext(name)) {
			continue
		}
		files = append(files, varsFiles(root, path.Join(fileOrDir, name), depth+1)...)
	}
	return files
}
