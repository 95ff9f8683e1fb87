package accountfile

import (
	"encoding/json"
	"errors"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// statusHints are the columns with which other systems shut an account out.
var statusHints = []string{"active", "is active", "enabled", "disabled", "blocked", "banned", "locked", "suspended", "deleted", "deleted at", "locked at"}

// attribute keeps a cell that gives no field.
func (b *builder) attribute(a *Account, c cell) {
	if !b.setAttribute(a, c) || c.column.listed {
		return
	}
	c.column.listed, b.attributes = true, append(b.attributes, c.column.String())
	if isAmong(c.column.name, statusHints) {
		b.note("the column %s does not shut an account out; only a column named status does", c.column)
	}
}

func (b *builder) setAttributes(a *Account, value gjson.Result) error {
	object := embedded(value)
	if !object.IsObject() {
		return errors.New(`it must be a JSON object, such as {"plan": "pro"}`)
	}
	for key, value := range object.ForEach {
		b.setAttribute(a, cell{b.column(key.Str), value})
	}
	return nil
}

func (b *builder) setAttribute(a *Account, c cell) bool {
	value, ok := b.storable(c, 0)
	if !ok {
		return false
	}
	if _, twice := a.Attributes[c.column.name]; twice {
		b.columnProblem("the attribute %s is given twice; rename one", c.column)
	}
	if a.Attributes == nil {
		a.Attributes = map[string]any{}
	}
	a.Attributes[c.column.name] = value
	return true
}

// storable returns a cell's value without what is ignored or secret, at any depth.
func (b *builder) storable(c cell, depth int) (_ any, ok bool) {
	switch {
	case c.column.ignored || !c.value.IsArray() && b.withholds(c):
		b.dropped++
		return nil, false
	case depth > rawjson.MaxDepth:
		b.problem(b.line, "%s nests more than %d deep", c.column, rawjson.MaxDepth)
		return nil, false
	case c.value.IsArray():
		list := []any{}
		for _, item := range c.value.ForEach {
			if value, ok := b.storable(cell{c.column, item}, depth+1); ok {
				list = append(list, value)
			}
		}
		return list, true
	case c.value.IsObject():
		object := map[string]any{}
		for key, item := range c.value.ForEach {
			if value, ok := b.storable(cell{b.column(key.Str), item}, depth+1); ok {
				object[key.Str] = value
			}
		}
		return object, true
	case c.value.Type == gjson.String:
		return b.storableText(c, depth), true
	default:
		return json.RawMessage(c.value.Raw), true
	}
}

// storableText also looks into JSON that was exported as text. It stays text, and as it was written
// unless something is dropped from it.
func (b *builder) storableText(c cell, depth int) string {
	if inner, before := embedded(c.value), b.dropped; inner.Type == gjson.JSON {
		if rest, _ := b.storable(cell{c.column, inner}, depth+1); b.dropped > before {
			return string(rawjson.MustEncode(rest))
		}
	}
	return c.value.Str
}
