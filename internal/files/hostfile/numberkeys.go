package hostfile

import (
	"cmp"
	"regexp"
)

// numberKeyNote is for a variable such as {80: http}. Ansible keeps that key a number, and JSON cannot.
const numberKeyNote = "the key %s is a number and becomes text, so a template must look it up in quotes"

var literalNumberKey = regexp.MustCompile(`[{,]\s*(-?\d+(?:\.\d+)?)\s*:`)

// noteNumberKey notes the first in a value of a YAML file, unless an alias has led to it before. file is empty for the inventory itself.
func (b *builder) noteNumberKey(file string, value *node) {
	key := value.numberKey
	if key == nil || key.noted {
		return
	}
	if key.noted = true; file != "" {
		file += ": "
	}
	b.addNote("%sline %d: "+numberKeyNote, file, key.line, key.text)
}

// numberKey is a key of a map that is written as a number.
type numberKey struct {
	text  string
	line  int
	noted bool
}

// inherit makes the first such key within a part of n that of n, unless it has one.
func (n *node) inherit(part *node) { n.numberKey = cmp.Or(n.numberKey, part.numberKey) }

// value is iniValue, and notes a dict's first key that is a number.
func (p *iniParser) value(text string, quoted bool, line int) any {
	value := iniValue(text, quoted)
	if _, isText := value.(string); !isText {
		if key := literalNumberKey.FindStringSubmatch(text); key != nil {
			p.note(line, numberKeyNote, key[1])
		}
	}
	return value
}
