package hostfile

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// HostDBRoot returns the directory that has the namespaces, if dir is HostDB's data or the one above that.
func HostDBRoot(dir fs.FS) (fs.FS, bool) {
	for _, root := range []string{"namespaces", "."} {
		if sub, _ := fs.Sub(dir, root); isDir(sub, hostsNamespace) && (root != "." || !isAnsibleDir(dir)) { // that path is valid
			return sub, true
		}
	}
	return nil, false
}

func isDir(dir fs.FS, name string) bool {
	info, err := fs.Stat(dir, name)
	return err == nil && info.IsDir()
}

func hasVars(dir fs.FS, in string) bool {
	return isDir(dir, path.Join(in, "group_vars")) || isDir(dir, path.Join(in, "host_vars"))
}

// isAnsibleDir tells whose a directory is that has the directory hosts, by the surest signs first.
func isAnsibleDir(dir fs.FS) bool {
	has := func(pattern string) bool {
		found, _ := fs.Glob(dir, pattern) // the patterns are valid
		return found != nil
	}
	if has("*/.members") || has("*/.perms") {
		return false
	} else if hasVars(dir, ".") || hasVars(dir, hostsNamespace) || has("ansible.cfg") {
		return true
	}
	files := inventoryFiles(dir, hostsNamespace)
	if len(files) == 0 {
		return false
	}
	text, _ := newBuilder(nil).readText(dir, files[0], "") // reading it for good reports any fault
	lines := firstLines(text)
	return parserNamed(strings.TrimPrefix(path.Ext(files[0]), ".")) != nil ||
		len(lines) > 1 && (slices.ContainsFunc(lines, iniSection.MatchString) || slices.Contains(lines[:2], allGroup+":"))
}

// inventoryFiles leaves out those that Ansible skips in a directory.
func inventoryFiles(dir fs.FS, in string) (files []string) {
	entries, _ := fs.ReadDir(dir, in) // then there are none
	for _, entry := range entries {
		if name := entry.Name(); !entry.IsDir() && name[0] != '.' && !slices.Contains([]string{".md", ".txt", ".rst", ".cfg", ".retry", ".orig"}, path.Ext(name)) {
			files = append(files, path.Join(in, name))
		}
	}
	return files
}

// Locate returns the one inventory in a directory or in its directory hosts, and the directory with its group_vars and host_vars.
func Locate(dir fs.FS) (file, beside string, _ error) {
	in := "."
	if isDir(dir, hostsNamespace) {
		in = hostsNamespace
	}
	files := inventoryFiles(dir, in)
	switch {
	case len(files) != 1:
		return "", "", fmt.Errorf("it is a directory with %d files that could be the inventory: name the file in it", len(files))
	case in != "." && hasVars(dir, in) && hasVars(dir, "."):
		return "", "", fmt.Errorf("it has variables both in and beside %s, and only one set can be read: move them together", in)
	case hasVars(dir, in):
		return files[0], in, nil
	}
	return files[0], ".", nil
}
