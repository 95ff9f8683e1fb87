package hostfile

import (
	"encoding/json"
	"regexp"

	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile/pyliteral"
)

// yamlNumber matches the numbers of YAML 1.1, in which 1e5 and 0o17 are text. It does not match YAML 1.1's numbers in
// base 60, which would turn times and MAC addresses into integers.
var yamlNumber = regexp.MustCompile(
	`^(?:[-+]?(?:0b[01_]+|0x[\da-fA-F_]+|\d[\d_]*(?:\.[\d_]*(?:[eE][-+]\d+)?)?)|\.\d[\d_]*(?:[eE][-+]\d+)?)$`)

// scalar converts a YAML scalar. It does not use the type that the library has chosen, which follows YAML 1.2.
func (c *yamlConverter) scalar(y *yaml.Node) *node {
	n := &node{kind: scalarNode, line: y.Line, text: y.Value}
	switch {
	case y.Style&yaml.TaggedStyle != 0:
		n.typed = c.taggedValue(y)
	case y.Style == 0:
		n.typed = c.dialect.plainValue(y.Value)
	default: // a quoted or block scalar
		n.typed = y.Value
	}
	if n.typed == nil {
		n.kind = nullNode
	}
	return n
}

// taggedValue returns the value of a scalar that has an explicit tag, such as !!int or !vault.
func (c *yamlConverter) taggedValue(y *yaml.Node) any {
	switch y.Tag {
	case "!!int", "!!float", "!!bool", "!!null":
		isJSONNumber := rawjson.Parse(y.Value).Type == gjson.Number && json.Valid([]byte(y.Value))
		if isJSONNumber {
			return json.Number(y.Value)
		}
		return plainYAMLValue(y.Value)
	case "!unsafe":
		// The tag keeps Ansible from evaluating a template, so it matters only if the text could be a template.
		if mayBeTemplate(y.Value) {
			return map[string]any{unsafeKey: y.Value}
		}
		return y.Value
	case "!!str", "!!binary", "!!timestamp", "!vault", "!vault-encrypted":
		return y.Value
	default:
		c.problem(y.Line, "the YAML tag %s is not known; put quotes around a value that starts with !", quote(y.Tag))
		return y.Value
	}
}

// plainYAMLValue returns the value of a scalar that has no quotes and no YAML tag. It follows YAML 1.1, as Ansible
// does.
func plainYAMLValue(text string) any {
	switch text {
	case "", "~", "null", "Null", "NULL":
		return nil
	case "true", "True", "TRUE", "yes", "Yes", "YES", "on", "On", "ON":
		return true
	case "false", "False", "FALSE", "no", "No", "NO", "off", "Off", "OFF":
		return false
	}
	// The numbers that yamlNumber matches are written the same way in Python, so Python's parser can convert them.
	if number, ok := pyliteral.Number(text); ok && yamlNumber.MatchString(text) {
		return number
	}
	return text
}
