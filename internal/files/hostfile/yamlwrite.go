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

// vaultHeader starts what Ansible has encrypted.
const vaultHeader = "$ANSIBLE_VAULT;"

// unsafeKey is how Ansible's JSON marks text that is no template, and vaultKey text that is encrypted.
const unsafeKey, vaultKey = "__ansible_unsafe", "__ansible_vault"

var (
	// plainText is what every version of YAML takes for text, unless plainYAMLValue says otherwise.
	plainText = regexp.MustCompile(`^(?:[\pL_/][\pL\pN_./@+-]*(?: [\pL\pN_./@+-]+)*|\d+(?:\.\d+){2,})$`)
	// blockText has lines that a literal block keeps as they are.
	blockText = regexp.MustCompile(`^[!-~](?:[ -~]*[!-~])?(?:\n(?:[ -~]*[!-~]))*\n?$`)
)

// ToYAML writes JSON as YAML that FromYAML reads back digit for digit, with its keys in the same order.
func ToYAML(value []byte) []byte {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	_ = encoder.Encode(yamlNode(gjson.ParseBytes(value))) // its nodes are all valid
	return out.Bytes()
}

func yamlNode(v gjson.Result) *yaml.Node {
	switch unsafe := v.Get(unsafeKey); {
	case v.IsObject() && isTemplate(unsafe.Str) && len(v.Map()) == 1:
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!unsafe", Value: unsafe.Str, Style: yaml.DoubleQuotedStyle}
	case v.Type == gjson.String:
		return yamlText(v.Str)
	case v.Type == gjson.Number && plainYAMLValue(v.Raw) != json.Number(v.Raw):
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!float", Value: v.Raw, Style: yaml.TaggedStyle}
	case v.Type != gjson.JSON:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: v.Raw}
	}
	n := &yaml.Node{Kind: map[bool]yaml.Kind{true: yaml.MappingNode, false: yaml.SequenceNode}[v.IsObject()]}
	v.ForEach(func(key, inner gjson.Result) bool {
		if v.IsObject() {
			n.Content = append(n.Content, yamlText(key.Str))
		}
		n.Content = append(n.Content, yamlNode(inner))
		return true
	})
	return n
}

func yamlText(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text, Style: yaml.DoubleQuotedStyle}
	if strings.HasPrefix(text, vaultHeader) {
		n.Tag = "!vault"
	}
	if plainText.MatchString(text) && plainYAMLValue(text) == text {
		n.Style = 0
	} else if strings.Contains(text, "\n") && blockText.MatchString(text) {
		n.Style = yaml.LiteralStyle
	}
	return n
}

func isTemplate(text string) bool { return strings.Contains(text, "{") }

// FromYAML returns the value of one document, of about the size of a config, as canonical JSON, typed as in an inventory. An empty one is null.
// Its error is Problems, if it can name lines.
func FromYAML(text string) (json.RawMessage, error) { return fromYAML(text, configYAML()) }

// FromHostDB is FromYAML for a value of HostDB's, in which the likes of NO and 0x1F are text.
func FromHostDB(text string) (json.RawMessage, error) { return fromYAML(text, hostDBYAML()) }

func fromYAML(text string, d dialect) (json.RawMessage, error) {
	b := builderOf(d)
	root := yamlRoot(b, text)
	if len(b.problems) > 0 {
		return nil, b.problems
	} else if b.overflow != nil {
		return nil, errors.New("its aliases repeat too much")
	}
	return rawjson.Encode(root.value())
}
