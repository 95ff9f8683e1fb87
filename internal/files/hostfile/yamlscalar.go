package hostfile

import (
	"encoding/json"
	"regexp"

	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile/pyliteral"
)

// yamlNumber matches the numbers of YAML 1.1, where 1e5 and 0o17 are text. It leaves out those in
// base 60, which would turn times and MAC addresses into integers.
var yamlNumber = regexp.MustCompile(`^(?:[-+]?(?:0b[01_]+|0x[\da-fA-F_]+|\d[\d_]*(?:\.[\d_]*(?:[eE][-+]\d+)?)?)|\.\d[\d_]*(?:[eE][-+]\d+)?)$`)

// scalar types a value by the dialect. The library's own types follow YAML 1.2.
func (c *yamlConverter) scalar(y *yaml.Node) *node {
	n := &node{kind: scalarNode, line: y.Line, text: y.Value, typed: y.Value}
	isPlain, plain := y.Style == 0, c.dialect.plain
	if y.Style&yaml.TaggedStyle != 0 {
		switch y.Tag {
		case "!!int", "!!float", "!!bool", "!!null":
			if isPlain, plain = true, plainYAMLValue; rawjson.Parse(y.Value).Type == gjson.Number && json.Valid([]byte(y.Value)) {
				n.typed, isPlain = json.Number(y.Value), false
			}
		case "!unsafe":
			if isTemplate(y.Value) {
				n.typed = map[string]any{unsafeKey: y.Value}
			}
		case "!!str", "!!binary", "!!timestamp", "!vault", "!vault-encrypted":
		default:
			c.problem(y.Line, "the YAML tag %s is not known; put quotes around a value that starts with !", quote(y.Tag))
		}
	}
	if isPlain {
		if n.typed = plain(y.Value); n.typed == nil {
			n.kind = nullNode
		}
	}
	return n
}

// plainYAMLValue follows YAML 1.1, as Ansible does.
func plainYAMLValue(text string) any {
	switch text {
	case "", "~", "null", "Null", "NULL":
		return nil
	case "true", "True", "TRUE", "yes", "Yes", "YES", "on", "On", "ON":
		return true
	case "false", "False", "FALSE", "no", "No", "NO", "off", "Off", "OFF":
		return false
	}
	// What yamlNumber admits is spelled the same in Python.
	if number, ok := pyliteral.Number(text); ok && yamlNumber.MatchString(text) {
		return number
	}
	return text
}
