package hostfile

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/tidwall/gjson"
)

// parseJSON reads a file that is one JSON document, or a sequence of documents that are each a host or a list of hosts.
func parseJSON(b *builder, text string, opts Options) error {
	list := &hostList{builder: b, nameKey: opts.NameColumn}
	if isJSONLines(text) {
		// Each line is parsed separately, so that a syntax error does not hide the problems of later lines.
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

// isJSONLines reports whether text has several lines with one object each. It is enough that one of the first two lines
// is a whole object, since the other may be a bad line.
func isJSONLines(text string) bool {
	first, rest, _ := strings.Cut(strings.TrimSpace(text), "\n")
	second, _, _ := strings.Cut(strings.TrimSpace(rest), "\n")
	isObject := func(line string) bool { return strings.HasPrefix(line, "{") && json.Valid([]byte(line)) }
	if second == "" || strings.HasPrefix(first, "[") {
		return false
	}
	return isObject(first) || (isObject(second) && !json.Valid([]byte(text)))
}

// jsonDocuments parses the sequence of JSON values in text, which starts at the given line of the file. It stops at the
// first syntax error, and reports that as a problem.
func jsonDocuments(b *builder, text string, line int) (documents []*node) {
	decoder := json.NewDecoder(strings.NewReader(text))
	lines := lineCounter{text: text, line: line}
	for {
		var raw json.RawMessage
		err := decoder.Decode(&raw)
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset := syntaxErrorOffset(text, int(decoder.InputOffset()))
			b.problem(lines.at(offset), "invalid JSON: %v", syntax)
		}
		if errors.Is(err, io.ErrUnexpectedEOF) {
			end := len(strings.TrimRight(text, " \t\n"))
			b.problem(lines.at(end), "invalid JSON: it ends before its last bracket or quote is closed")
		}
		if err != nil {
			return documents
		}

		end := int(decoder.InputOffset())
		start := end - len(raw)
		documents = append(documents, jsonTree(b, text[start:end], lines.at(start)))
	}
}

// syntaxErrorOffset returns the offset of the syntax error in the value that begins at start. It parses the value
// again, because the offset in a Decoder's error leaves out some of the white space between earlier values.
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

// jsonTree converts JSON text that starts at the given line to nodes. The text must be valid, and must not start with
// white space.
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
			keyLine := lines.at(key.Index)
			valueNode := jsonNode(b, value, lines, depth+1)
			n.fields = append(n.fields, field{key: key.Str, line: keyLine, value: valueNode})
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

// unwrapAnsibleText removes the object that ansible-inventory wraps around !vault or !unsafe text. It returns any other
// object unchanged. Unsafe text stays wrapped if it may be a template, since the wrapper keeps Ansible from evaluating
// it.
func unwrapAnsibleText(n *node) *node {
	if len(n.fields) != 1 {
		return n
	}
	only := n.fields[0]
	if only.key == vaultKey || (only.key == unsafeKey && !mayBeTemplate(only.value.text)) {
		return only.value
	}
	return n
}
