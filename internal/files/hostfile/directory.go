package hostfile

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// skippedExtensions are the extensions of files that Ansible skips in an inventory directory.
var skippedExtensions = []string{".md", ".txt", ".rst", ".cfg", ".retry", ".orig"}

// HostDBRoot returns the directory that holds HostDB's namespaces, which is either dir or its subdirectory
// "namespaces". It reports false if dir does not hold HostDB's data.
func HostDBRoot(dir fs.FS) (fs.FS, bool) {
	namespaces, _ := fs.Sub(dir, "namespaces") // Sub fails only for an invalid path
	if isDir(namespaces, hostsNamespace) {
		return namespaces, true
	}
	if isDir(dir, hostsNamespace) && !isAnsibleDir(dir) {
		return dir, true
	}
	return nil, false
}

// isAnsibleDir reports whether dir belongs to Ansible rather than to HostDB. Both may have a subdirectory "hosts".
// It tests the most reliable signs first.
func isAnsibleDir(dir fs.FS) bool {
	has := func(pattern string) bool {
		found, _ := fs.Glob(dir, pattern) // Glob fails only for an invalid pattern
		return found != nil
	}
	if has("*/"+membersDir) || has("*/"+permsDir) {
		return false
	}
	if hasVarsDir(dir, ".") || hasVarsDir(dir, hostsNamespace) || has("ansible.cfg") {
		return true
	}

	files := inventoryFiles(dir, hostsNamespace)
	return len(files) > 0 && looksLikeInventory(dir, files[0])
}

// looksLikeInventory reports whether a file has the extension of an inventory, contains an INI section, or starts with
// the YAML group "all".
func looksLikeInventory(dir fs.FS, file string) bool {
	extension := strings.TrimPrefix(path.Ext(file), ".")
	if parserNamed(extension) != nil {
		return true
	}

	text, _ := newBuilder(nil).readText(dir, file, "") // the import reads the file again, and reports any error
	lines := firstLines(text)
	if len(lines) < 2 {
		return false
	}
	return slices.ContainsFunc(lines, iniSection.MatchString) || slices.Contains(lines[:2], allGroup+":")
}

// Locate finds the inventory in an Ansible directory. The inventory is the only file in the subdirectory "hosts", or if
// there is no such subdirectory, the only file in dir. varsDir is the directory for Options.VarsDir. Both results are
// paths within dir.
func Locate(dir fs.FS) (file, varsDir string, _ error) {
	inventoryDir := "."
	if isDir(dir, hostsNamespace) {
		inventoryDir = hostsNamespace
	}
	files := inventoryFiles(dir, inventoryDir)
	if len(files) != 1 {
		return "", "", fmt.Errorf("it is a directory with %d files that could be the inventory: "+
			"name the file in it", len(files))
	}

	if !hasVarsDir(dir, inventoryDir) {
		return files[0], ".", nil
	}
	if inventoryDir != "." && hasVarsDir(dir, ".") {
		return "", "", fmt.Errorf("it has variables both in and beside %s, and only one set can be read: "+
			"move them together", inventoryDir)
	}
	return files[0], inventoryDir, nil
}

// inventoryFiles returns the paths of the files in a subdirectory, except the files that Ansible skips.
func inventoryFiles(dir fs.FS, subdir string) []string {
	entries, _ := fs.ReadDir(dir, subdir) // a directory that cannot be read counts as empty
	var files []string
	for _, entry := range entries {
		name := entry.Name()
		if entry.IsDir() || isHidden(name) || slices.Contains(skippedExtensions, path.Ext(name)) {
			continue
		}
		files = append(files, path.Join(subdir, name))
	}
	return files
}

// hasVarsDir reports whether a subdirectory contains group_vars or host_vars.
func hasVarsDir(dir fs.FS, subdir string) bool {
	return isDir(dir, path.Join(subdir, groupVarsDir)) || isDir(dir, path.Join(subdir, hostVarsDir))
}

func isDir(dir fs.FS, name string) bool {
	info, err := fs.Stat(dir, name)
	return err == nil && info.IsDir()
}

func isHidden(name string) bool { return strings.HasPrefix(name, ".") }
