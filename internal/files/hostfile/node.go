package hostfile

// kind is the sort of value that a node holds.
type kind uint8

const (
	nullNode kind = iota
	scalarNode
	listNode
	mapNode
)

// node is one value of a YAML or JSON document. Unlike a decoded value, it keeps its line and the order of its keys.
type node struct {
	kind kind
	line int
	// text is a scalar as it was written, without quotes, so that a host named 1.10 does not become 1.1.
	text string
	// typed is a scalar's value. For a list or a map, it caches the result of the value method.
	typed  any
	items  []*node // the elements of a list
	fields []field // the entries of a map; no key occurs twice
	// numberKey is the first numeric map key inside the node, at any depth, or nil.
	numberKey *numberKey
}

// field is an entry of a map.
type field struct {
	key   string
	line  int // of the key
	value *node
}

// value returns the node as a config value. The value is built only once, however many aliases refer to the node.
func (n *node) value() any {
	if n.typed != nil {
		return n.typed
	}
	switch n.kind {
	case listNode:
		list := make([]any, len(n.items))
		for i, item := range n.items {
			list[i] = item.value()
		}
		n.typed = list
	case mapNode:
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

// uniqueFields keeps only the last value of a repeated key, as Ansible does, and adds a note for each value that it
// drops. It reuses the memory of fields.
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

// tooDeep reports a value that is nested deeper than maxDepth, and returns a null node to replace the value.
func (b *builder) tooDeep(line int) *node {
	b.problem(line, "values are nested more than %d deep", maxDepth)
	return &node{line: line}
}
