package hostfile

import "regexp"

// numberKeyNote warns about a variable such as {80: http}. In Ansible that key is a number, but JSON keys are text.
const numberKeyNote = "the key %s is a number and becomes text, so a template must look it up in quotes"

// literalNumberKey finds a numeric key in a Python dict.
var literalNumberKey = regexp.MustCompile(`[{,]\s*(-?\d+(?:\.\d+)?)\s*:`)

// numberKey is a key of a YAML map that is written as a number.
type numberKey struct {
	text  string
	line  int
	noted bool // aliases can reach the same key many times, but it gets only one note
}

// inheritNumberKey copies a child's numberKey to n, unless n already has a numberKey.
func (n *node) inheritNumberKey(child *node) {
	if n.numberKey == nil {
		n.numberKey = child.numberKey
	}
}

// noteNumberKey adds a note about the first numeric key in a YAML value, if there is one. file is empty for the
// inventory file itself.
func (b *builder) noteNumberKey(file string, value *node) {
	key := value.numberKey
	if key == nil || key.noted {
		return
	}
	key.noted = true

	prefix := ""
	if file != "" {
		prefix = file + ": "
	}
	b.addNote("%sline %d: "+numberKeyNote, prefix, key.line, key.text)
}
