package hostfile

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/tidwall/gjson"
)

// parseJSON reads one JSON document, or a host from each of several.
func parseJSON(b *builder, text string, opts Options) error {
	list := &hostList{builder: b, nameKey: opts.NameColumn}
	if isJSONLines(text) {
		// Line by line, so that a bad line hides none after it.
		number := 0
		for line := range strings.Lines(text) {
			number++
			list.add(jsonDocuments(b, line, number)...)
		}
		return nil
	}
	documents := jsonDocuments(b, text, 1)
	if len(documents) == 1 {
		return parseDocument(b, documents[0], opts)
	}
	list.add(documents...)
	return nil
}

// isJSONLines reports whether text has several lines, and one of the first two is a whole object.
// The other can be a bad line.
func isJSONLines(text string) bool {
	first, rest, _ := strings.Cut(strings.TrimSpace(text), "\n")
	second, _, _ := strings.Cut(strings.TrimSpace(rest), "\n")
	isObject := func(line string) bool { return strings.HasPrefix(line, "{") && json.Valid([]byte(line)) }
	if second == "" || strings.HasPrefix(first, "[") {
		return false
	}
	return isObject(first) || isObject(second) && !json.Valid([]byte(text))
}

// jsonDocuments returns the values in text, which starts at the given line, up to the first fault
// in the syntax.
func jsonDocuments(b *builder, text string, line int) (documents []*node) {
	decoder := json.NewDecoder(strings.NewReader(text))
	lines := lineCounter{text: text, line: line}
	for {
		var raw json.RawMessage
		err := decoder.Decode(&raw)
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			b.problem(lines.at(syntaxErrorOffset(text, int(decoder.InputOffset()))), "invalid JSON: %v", syntax)
		}
		if errors.Is(err, io.ErrUnexpectedEOF) {
			b.problem(lines.at(len(strings.TrimRight(text, " \t\n"))), "invalid JSON: it ends before its last bracket or quote is closed")
		}
		if err != nil {
			return documents
		}
		end := int(decoder.InputOffset())
		start := end - len(raw)
		documents = append(documents, jsonTree(b, text[start:end], lines.at(start)))
	}
}

// syntaxErrorOffset finds the offending byte of the value at start. A Decoder's own offset leaves
// out some of the space between earlier values.
func syntaxErrorOffset(text string, start int) int {
	err := json.Unmarshal([]byte(text[start:]), new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return start + int(syntax.Offset) - 1
	}
	return start
}

// lineCounter turns offsets into line numbers in one pass. The offsets must not decrease.
type lineCounter struct {
	text         string
	offset, line int
}

func (c *lineCounter) at(offset int) int {
	c.line += strings.Count(c.text[c.offset:offset], "\n")
	c.offset = offset
	return c.line
}

// jsonTree converts valid JSON, with no space before it, that starts at the given line.
func jsonTree(b *builder, text string, line int) *node {
	return jsonNode(b, gjson.Parse(text), &lineCounter{text: text, line: line}, 0)
}

func jsonNode(b *builder, v gjson.Result, lines *lineCounter, depth int) *node {
	n := &node{kind: scalarNode, line: lines.at(v.Index), text: v.Raw}
	switch {
	case depth > maxDepth:
		return b.tooDeep(n.line)
	case v.IsObject():
		n.kind, n.text = mapNode, ""
		for key, value := range v.ForEach {
			n.fields = append(n.fields, field{key.Str, lines.at(key.Index), jsonNode(b, value, lines, depth+1)})
		}
		n.fields = b.uniqueFields(n.fields)
		return unwrapAnsibleText(n)
	case v.IsArray():
		n.kind, n.text = listNode, ""
		for _, item := range v.ForEach {
			n.items = append(n.items, jsonNode(b, item, lines, depth+1))
		}
	case v.Type == gjson.String:
		n.text, n.typed = v.Str, v.Str
	case v.Type == gjson.Number:
		n.typed = json.Number(v.Raw)
	case v.IsBool():
		n.typed = v.Bool()
	default:
		n.kind, n.text = nullNode, ""
	}
	return n
}

// unwrapAnsibleText undoes the objects in which ansible-inventory prints !vault text, and !unsafe text that is no template anyway.
func unwrapAnsibleText(n *node) *node {
	if len(n.fields) == 1 && (n.fields[0].key == vaultKey || n.fields[0].key == unsafeKey && !isTemplate(n.fields[0].value.text)) {
		return n.fields[0].value
	}
	return n
}
