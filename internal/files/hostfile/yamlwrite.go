package hostfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// vaultHeader is the start of text that Ansible Vault has encrypted.
	vaultHeader = "$ANSIBLE_VAULT;"

	// JSON has nothing like YAML's tags, so Ansible wraps tagged text in an object with one of these keys. vaultKey
	// stands for the YAML tag !vault, which marks encrypted text. unsafeKey stands for !unsafe, which marks text that
	// must not be evaluated as a template.
	vaultKey  = "__ansible_vault"
	unsafeKey = "__ansible_unsafe"
)

var (
	// plainText matches text that needs no quotes in any version of YAML, unless it is a word such as yes or null.
	plainText = regexp.MustCompile(`^(?:[\pL_/][\pL\pN_./@+-]*(?: [\pL\pN_./@+-]+)*|\d+(?:\.\d+){2,})$`)
	// blockText matches lines of text that a YAML literal block (|) preserves exactly.
	blockText = regexp.MustCompile(`^[!-~](?:[ -~]*[!-~])?(?:\n(?:[ -~]*[!-~]))*\n?$`)
)

// ToYAML converts JSON to YAML, and keeps the order of keys. FromYAML reads the result back as the same value, with the
// same digits in every number.
func ToYAML(value []byte) []byte {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	_ = encoder.Encode(yamlNode(gjson.ParseBytes(value))) // yamlNode makes only valid nodes
	return out.Bytes()
}

// yamlNode converts a JSON value to a node of the YAML library.
func yamlNode(v gjson.Result) *yaml.Node {
	switch {
	case v.IsObject():
		return yamlMapping(v)
	case v.IsArray():
		n := &yaml.Node{Kind: yaml.SequenceNode}
		for _, item := range v.ForEach {
			n.Content = append(n.Content, yamlNode(item))
		}
		return n
	case v.Type == gjson.String:
		return yamlText(v.Str)
	case v.Type == gjson.Number && plainYAMLValue(v.Raw) != json.Number(v.Raw):
		// Without a tag, a number such as 1e5 would not be read back as it is written.
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!float", Value: v.Raw, Style: yaml.TaggedStyle}
	default:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: v.Raw}
	}
}

// yamlMapping converts a JSON object. An object that only wraps unsafe text becomes that text, with the tag !unsafe.
func yamlMapping(object gjson.Result) *yaml.Node {
	unsafeText := object.Get(unsafeKey).Str
	if mayBeTemplate(unsafeText) && len(object.Map()) == 1 {
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!unsafe", Value: unsafeText, Style: yaml.DoubleQuotedStyle}
	}

	n := &yaml.Node{Kind: yaml.MappingNode}
	for key, value := range object.ForEach {
		n.Content = append(n.Content, yamlText(key.Str), yamlNode(value))
	}
	return n
}

// yamlText converts a string, in the most readable style that preserves it.
func yamlText(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text, Style: yaml.DoubleQuotedStyle}
	if strings.HasPrefix(text, vaultHeader) {
		n.Tag = "!vault"
	}
	if plainText.MatchString(text) && plainYAMLValue(text) == text {
		n.Style = 0 // no quotes
	} else if strings.Contains(text, "\n") && blockText.MatchString(text) {
		n.Style = yaml.LiteralStyle
	}
	return n
}

// mayBeTemplate reports whether Ansible could take text for a Jinja template.
func mayBeTemplate(text string) bool { return strings.Contains(text, "{") }

// FromYAML converts one YAML document, of about the size of a config, to canonical JSON. Scalars get the same types as
// in an inventory, and an empty document is null. An error that concerns particular lines is of type Problems.
func FromYAML(text string) (json.RawMessage, error) { return fromYAML(text, configYAML()) }

// FromHostDB is like FromYAML for a value that comes from HostDB, in which scalars such as NO and 0x1F are text.
func FromHostDB(text string) (json.RawMessage, error) { return fromYAML(text, hostDBYAML()) }

func fromYAML(text string, d dialect) (json.RawMessage, error) {
	b := newDialectBuilder(d)
	root := yamlRoot(b, text)
	if len(b.problems) > 0 {
		return nil, b.problems
	}
	if b.limitErr != nil {
		return nil, errors.New("its aliases repeat too much")
	}
	return rawjson.Encode(root.value())
}
