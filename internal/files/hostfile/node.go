package hostfile

// kind is the sort of value that a node holds.
type kind uint8

const (
	nullNode kind = iota
	scalarNode
	listNode
	mapNode
)

// node is a value of a YAML or JSON document that knows its line and the order of its keys.
type node struct {
	kind   kind
	line   int
	text   string  // a scalar as it is written, without quotes: a host named 1.10 keeps its name
	typed  any     // a scalar's value; for a list or map, what value has returned
	items  []*node // of a list
	fields []field // of a map; no key occurs twice
	// numberKey is the first within it, at any depth, or nil.
	numberKey *numberKey
}

// field is an entry of a map.
type field struct {
	key   string
	line  int // of the key
	value *node
}

// value returns the node as a config value. It is built once, however many aliases lead to it.
func (n *node) value() any {
	switch {
	case n.typed != nil:
	case n.kind == listNode:
		list := make([]any, len(n.items))
		for i, item := range n.items {
			list[i] = item.value()
		}
		n.typed = list
	case n.kind == mapNode:
		object := make(map[string]any, len(n.fields))
		for _, f := range n.fields {
			object[f.key] = f.value.value()
		}
		n.typed = object
	}
	return n.typed
}

// get returns the value of a map's key, or nil.
func (n *node) get(key string) *node {
	for _, f := range n.fields {
		if f.key == key {
			return f.value
		}
	}
	return nil
}

func (n *node) keys() []string {
	keys := make([]string, len(n.fields))
	for i, f := range n.fields {
		keys[i] = f.key
	}
	return keys
}

// uniqueFields keeps the last value of a repeated key, as Ansible does, and notes the loss. It
// reuses the memory of fields.
func (b *builder) uniqueFields(fields []field) []field {
	index := make(map[string]int, len(fields))
	unique := fields[:0]
	for _, f := range fields {
		if i, repeated := index[f.key]; repeated {
			b.note(f.line, "key %s is repeated; its value from line %d was ignored", quote(f.key), unique[i].line)
			unique[i] = f
			continue
		}
		index[f.key] = len(unique)
		unique = append(unique, f)
	}
	return unique
}

// tooDeep reports a value that passes maxDepth, and returns a node to stand in for it.
func (b *builder) tooDeep(line int) *node {
	b.problem(line, "values are nested more than %d deep", maxDepth)
	return &node{line: line}
}
