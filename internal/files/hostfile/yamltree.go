package hostfile

import (
	"encoding/json"

	"go.yaml.in/yaml/v3"
)

// valueOverheadBytes is how much each value counts towards the limit on aliases, in addition to its text.
const valueOverheadBytes = 16

// yamlConverter turns the YAML library's tree into nodes.
//
// An alias shares the node of its anchor. It still counts towards the limits as a full copy, because it becomes a copy
// when the inventory is sent to the server.
type yamlConverter struct {
	*builder
	anchors     map[*yaml.Node]anchor // the anchors whose values have been converted completely
	size        int                   // the size of all values so far, with aliases expanded
	aliasedSize int                   // the part of size that came from aliases
	deepest     int                   // the greatest depth within the value that is being converted
}

// anchor is a converted value that aliases can repeat.
type anchor struct {
	node   *node
	size   int // with aliases expanded
	height int // how many levels of nesting the value has below itself
}

// convert converts a value that is nested depth levels deep.
func (c *yamlConverter) convert(y *yaml.Node, depth int) *node {
	if y.Kind == yaml.AliasNode {
		return c.alias(y, depth)
	}
	sizeBefore := c.size
	deepestBefore := c.deepest
	c.size += valueOverheadBytes + len(y.Value)
	c.deepest = depth

	var n *node
	switch {
	case depth > maxDepth:
		n = c.tooDeep(y.Line)
	case y.Kind == yaml.MappingNode:
		n = c.mapping(y, depth)
	case y.Kind == yaml.SequenceNode:
		n = c.sequence(y, depth)
	default:
		n = c.scalar(y)
	}

	if y.Anchor != "" {
		c.anchors[y] = anchor{node: n, size: c.size - sizeBefore, height: c.deepest - depth}
	}
	c.deepest = max(c.deepest, deepestBefore)
	return n
}

// alias returns the node of an alias's anchor, or a null node if the alias is invalid or exceeds a limit.
func (c *yamlConverter) alias(y *yaml.Node, depth int) *node {
	target, complete := c.anchors[y.Alias]
	if !complete {
		c.problem(y.Line, "alias *%s must come after the whole value that it repeats", y.Value)
		return &node{line: y.Line}
	}
	if depth+target.height > maxDepth {
		return c.tooDeep(y.Line)
	}
	if c.aliasedSize+target.size > c.dialect.maxAliasBytes {
		c.limitExceeded(c.dialect.maxAliasBytes>>20, "MiB of values that aliases repeat")
		return &node{line: y.Line}
	}

	c.size += target.size
	c.aliasedSize += target.size
	c.deepest = max(c.deepest, depth+target.height)
	return target.node
}

func (c *yamlConverter) sequence(y *yaml.Node, depth int) *node {
	n := &node{kind: listNode, line: y.Line}
	for _, yamlItem := range y.Content {
		item := c.convert(yamlItem, depth+1)
		n.items = append(n.items, item)
		n.inheritNumberKey(item)
	}
	return n
}

func (c *yamlConverter) mapping(y *yaml.Node, depth int) *node {
	n := &node{kind: mapNode, line: y.Line}
	fields := make([]field, 0, len(y.Content)/2)
	var merged []field
	for i := 0; i < len(y.Content); i += 2 { // Content alternates between keys and values
		yamlKey := y.Content[i]
		line := yamlKey.Line
		key := c.convert(yamlKey, depth+1)
		value := c.convert(y.Content[i+1], depth+1)

		if _, isNumber := key.typed.(json.Number); isNumber && n.numberKey == nil {
			n.numberKey = &numberKey{text: key.text, line: line}
		}
		n.inheritNumberKey(value)

		switch {
		case yamlKey.Tag == "!!merge":
			merged = append(merged, c.mergedFields(value, line)...)
		case key.kind == listNode || key.kind == mapNode:
			c.problem(line, "a key must be text; put quotes around a value that starts with {{ or [")
		default:
			fields = append(fields, field{key: key.text, line: line, value: value})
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

// withDefaults adds to fields each default whose key is not there yet. If several defaults share a key, the first wins.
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
