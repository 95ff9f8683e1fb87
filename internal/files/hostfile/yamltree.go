package hostfile

import (
	"encoding/json"

	"go.yaml.in/yaml/v3"
)

// valueBytes is what a value weighs in the limit on aliases, beside its text.
const valueBytes = 16

// yamlConverter turns the library's tree into nodes. An alias shares the node of its anchor, but is
// measured as the copy that it will be once the inventory is sent.
type yamlConverter struct {
	*builder
	anchors map[*yaml.Node]anchor // those that are complete
	size    int                   // of all values so far, with aliases expanded
	aliased int                   // the part of size that came from aliases
	deepest int                   // the greatest depth within the value being converted
}

// anchor is a converted value that aliases can repeat.
type anchor struct {
	node         *node
	size, height int
}

func (c *yamlConverter) convert(y *yaml.Node, depth int) *node {
	if y.Kind == yaml.AliasNode {
		return c.alias(y, depth)
	}
	sizeBefore, deepestBefore := c.size, c.deepest
	c.size, c.deepest = c.size+valueBytes+len(y.Value), depth
	var n *node
	switch {
	case depth > maxDepth:
		n = c.tooDeep(y.Line)
	case y.Kind == yaml.MappingNode:
		n = c.mapping(y, depth)
	case y.Kind == yaml.SequenceNode:
		n = &node{kind: listNode, line: y.Line}
		for _, item := range y.Content {
			n.items = append(n.items, c.convert(item, depth+1))
			n.inherit(n.items[len(n.items)-1])
		}
	default:
		n = c.scalar(y)
	}
	if y.Anchor != "" {
		c.anchors[y] = anchor{n, c.size - sizeBefore, c.deepest - depth}
	}
	c.deepest = max(c.deepest, deepestBefore)
	return n
}

func (c *yamlConverter) alias(y *yaml.Node, depth int) *node {
	a, complete := c.anchors[y.Alias]
	switch {
	case !complete:
		c.problem(y.Line, "alias *%s must come after the whole value that it repeats", y.Value)
	case depth+a.height > maxDepth:
		return c.tooDeep(y.Line)
	case c.aliased+a.size > c.dialect.aliasBytes:
		c.exceed(c.dialect.aliasBytes>>20, "MiB of values that aliases repeat")
	default:
		c.size, c.aliased, c.deepest = c.size+a.size, c.aliased+a.size, max(c.deepest, depth+a.height)
		return a.node
	}
	return &node{line: y.Line}
}

func (c *yamlConverter) mapping(y *yaml.Node, depth int) *node {
	fields := make([]field, 0, len(y.Content)/2)
	var merged []field
	n := &node{kind: mapNode, line: y.Line}
	for i := 0; i < len(y.Content); i += 2 {
		line := y.Content[i].Line
		key, value := c.convert(y.Content[i], depth+1), c.convert(y.Content[i+1], depth+1)
		if _, isNumber := key.typed.(json.Number); isNumber && n.numberKey == nil {
			n.numberKey = &numberKey{text: key.text, line: line}
		}
		n.inherit(value)
		switch {
		case y.Content[i].Tag == "!!merge":
			merged = append(merged, c.mergedFields(value, line)...)
		case key.kind == listNode || key.kind == mapNode:
			c.problem(line, "a key must be text; put quotes around a value that starts with {{ or [")
		default:
			fields = append(fields, field{key.text, line, value})
		}
	}
	n.fields = withDefaults(c.uniqueFields(fields), merged)
	return n
}

// mergedFields returns the fields that a merge key (<<) brings in.
func (c *yamlConverter) mergedFields(value *node, line int) []field {
	sources := value.items
	if value.kind != listNode {
		sources = []*node{value}
	}
	var fields []field
	for _, source := range sources {
		if source.kind != mapNode {
			c.problem(line, "<< needs a mapping, or a list of mappings, to merge")
		}
		fields = append(fields, source.fields...)
	}
	return fields
}

// withDefaults adds the first of the defaults for each key that fields lacks.
func withDefaults(fields, defaults []field) []field {
	if len(defaults) == 0 {
		return fields
	}
	taken := map[string]bool{}
	for _, f := range fields {
		taken[f.key] = true
	}
	for _, f := range defaults {
		if !taken[f.key] {
			taken[f.key] = true
			fields = append(fields, f)
		}
	}
	return fields
}
