package accountfile

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/files/textfile"
)

// parseJSON passes each object of a JSON or JSON Lines file to the builder.
func parseJSON(b *builder, text string) error {
	if !textfile.IsJSONLines(text) {
		return b.addDocuments(text, 1)
	}

	// Each line is parsed separately, so that a syntax error does not hide the problems of later lines.
	number := 0
	for line := range strings.Lines(text) {
		number++
		if err := b.addDocuments(strings.TrimRight(line, ", \t\n"), number); err != nil {
			return err
		}
	}
	return nil
}

// addDocuments adds the accounts in a sequence of JSON documents, which starts on firstLine of the file. It stops at
// the first syntax error, and reports that as a problem.
func (b *builder) addDocuments(text string, firstLine int) error {
	lines := lineCounter{text: text, line: firstLine}
	decoder := json.NewDecoder(strings.NewReader(text))
	for {
		var raw json.RawMessage
		previousEnd := int(decoder.InputOffset())
		err := decoder.Decode(&raw)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			offset, err := locateSyntaxError(text, previousEnd, err)
			b.problem(lines.lineAt(offset), "invalid JSON: %v", err)
			return nil
		}

		end := int(decoder.InputOffset())
		start := end - len(raw)
		for _, item := range b.accountsIn(gjson.Parse(text[start:end])) {
			if err := b.addObject(lines.lineAt(start+item.Index), item); err != nil {
				return err
			}
		}
	}
}

// locateSyntaxError returns the offset in text of the first syntax error after from, and the error to report. It parses
// the text again, because the offset in a Decoder's error leaves out some of the white space between values.
func locateSyntaxError(text string, from int, decodeErr error) (int, error) {
	end := len(strings.TrimRight(text, " \t\n"))
	err := json.Unmarshal([]byte(text[from:]), new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return min(end, from+int(syntax.Offset)-1), syntax
	}
	return end, decodeErr
}

// lineCounter converts offsets in a text to line numbers.
type lineCounter struct {
	text   string
	offset int
	line   int // the line that offset is on
}

// lineAt returns the line of an offset, which must not be before the offset of the previous call.
func (c *lineCounter) lineAt(offset int) int {
	c.line += strings.Count(c.text[c.offset:offset], "\n")
	c.offset = offset
	return c.line
}

// accountsIn returns the values in a document that should be accounts: the elements of a list, the elements of a
// wrapped list such as {"users": [...]}, or else the document itself.
func (b *builder) accountsIn(document gjson.Result) []gjson.Result {
	list, ok := b.accountList(document)
	if !ok {
		return []gjson.Result{document}
	}
	var items []gjson.Result
	for _, item := range list.ForEach {
		items = append(items, item)
	}
	return items
}

// accountList returns the list of accounts that a document is or wraps. An object counts as a wrapper if exactly one of
// its values is a list of objects. An object with a key such as email is an account itself, and never a wrapper.
func (b *builder) accountList(document gjson.Result) (list gjson.Result, ok bool) {
	if !document.IsObject() {
		return document, document.IsArray()
	}
	lists := 0
	for key, value := range document.ForEach {
		if b.isLoginName(key.Str) {
			return gjson.Result{}, false
		}
		if value.IsArray() && value.Get("0").IsObject() {
			list = value
			lists++
		}
	}
	return list, lists == 1
}

// addObject adds the account in a JSON object.
func (b *builder) addObject(line int, object gjson.Result) error {
	if !object.IsObject() {
		b.problem(line, `an account must be an object, such as {"email": "name@example.com"}`)
		return nil
	}
	var cells []cell
	for key, value := range object.ForEach {
		cells = append(cells, cell{column: b.column(key.Str), value: value})
	}
	return b.addRecord(line, cells)
}
