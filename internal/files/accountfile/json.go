package accountfile

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/files/textfile"
)

func parseJSON(b *builder, text string) error {
	if !textfile.IsJSONLines(text) {
		return b.documents(text, 1)
	}
	number := 0
	for line := range strings.Lines(text) { // one by one, so that a bad line hides none after it
		number++
		if err := b.documents(strings.TrimRight(line, ", \t\n"), number); err != nil {
			return err
		}
	}
	return nil
}

// documents reads the values in text, which starts at the given line, up to the first fault in the syntax.
func (b *builder) documents(text string, line int) error {
	counted := 0
	lineAt := func(offset int) int { // the offsets do not decrease
		line, counted = line+strings.Count(text[counted:offset], "\n"), offset
		return line
	}
	for decoder := json.NewDecoder(strings.NewReader(text)); ; {
		var raw json.RawMessage
		before := int(decoder.InputOffset())
		switch err := decoder.Decode(&raw); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			// A Decoder's own offset leaves out some of the space between values.
			offset := len(strings.TrimRight(text, " \t\n"))
			if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text[before:]), &raw)); ok {
				offset, err = min(offset, before+int(syntax.Offset)-1), syntax
			}
			b.problem(lineAt(offset), "invalid JSON: %v", err)
			return nil
		}
		start := int(decoder.InputOffset()) - len(raw)
		for _, item := range b.accountsIn(gjson.Parse(text[start : start+len(raw)])) {
			if err := b.object(lineAt(start+item.Index), item); err != nil {
				return err
			}
		}
	}
}

// accountsIn returns the items of a list, also of one that is wrapped like {"users": [...]}, or else the value itself.
func (b *builder) accountsIn(document gjson.Result) (items []gjson.Result) {
	var lists []gjson.Result
	if document.IsArray() {
		lists = append(lists, document)
	}
	if document.IsObject() {
		for key, value := range document.ForEach {
			if b.isLoginName(key.Str) {
				return []gjson.Result{document}
			}
			if value.IsArray() && value.Get("0").IsObject() {
				lists = append(lists, value)
			}
		}
	}
	if len(lists) != 1 {
		return []gjson.Result{document}
	}
	for _, item := range lists[0].ForEach {
		items = append(items, item)
	}
	return items
}

func (b *builder) object(line int, object gjson.Result) error {
	if !object.IsObject() {
		b.problem(line, `an account must be an object, such as {"email": "name@example.com"}`)
		return nil
	}
	var cells []cell
	for key, value := range object.ForEach {
		cells = append(cells, cell{b.column(key.Str), value})
	}
	return b.record(line, cells)
}
