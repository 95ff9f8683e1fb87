package hostfile

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/graft/graft/internal/files/textfile"
)

// readFile parses a YAML or JSON file other than the inventory file, such as a file in group_vars. Each problem and
// note includes the file's name. readFile returns nil if the file is empty, encrypted or unreadable.
func (b *builder) readFile(dir fs.FS, name, encoding string) *node {
	text, ok := b.readText(dir, name, encoding)
	if !ok {
		return nil
	}
	if strings.HasPrefix(text, vaultHeader) {
		b.addNote("%s is encrypted as a whole, and was left out; "+
			"Ansible still reads it if it lies beside the inventory script", name)
		return nil
	}

	root, fileBuilder := parseJSONOrYAML(text, b.dialect)
	for _, p := range fileBuilder.problems {
		b.problemIn(name, p.Line, p.Message)
	}
	for _, note := range fileBuilder.notes {
		b.addNote("%s: %s", name, note)
	}
	if fileBuilder.limitErr != nil && b.limitErr == nil {
		b.limitErr = fmt.Errorf("%s: %w", name, fileBuilder.limitErr)
	}
	return root
}

// parseJSONOrYAML tries JSON first and then YAML, as Ansible does. It returns the value, and a new builder that holds
// the problems and notes.
func parseJSONOrYAML(text string, d dialect) (*node, *builder) {
	b := newDialectBuilder(d)
	documents := jsonDocuments(b, text, 1)
	if len(documents) == 1 && len(b.problems) == 0 {
		return documents[0], b
	}

	b = newDialectBuilder(d)
	return yamlRoot(b, text), b
}

// readText returns the text of a file. It reports false if the file is empty or unreadable, and adds a problem if the
// file is unreadable.
func (b *builder) readText(dir fs.FS, name, encoding string) (text string, ok bool) {
	file, err := dir.Open(name)
	if err != nil {
		b.problemIn(name, 1, err.Error())
		return "", false
	}
	defer file.Close()

	text, notes, err := textfile.ReadAll(file, encoding, maxFileBytes)
	for _, note := range notes {
		b.addNote("%s: %s", name, note)
	}
	if err != nil && !errors.Is(err, textfile.ErrEmpty) {
		b.problemIn(name, 1, err.Error())
	}
	return text, err == nil
}
