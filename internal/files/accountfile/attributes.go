package accountfile

import (
	"encoding/json"
	"errors"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// foreignStatusNames are the columns that say, in other systems, whether an account may sign in. Graft imports them
// as plain attributes, so the user is warned.
var foreignStatusNames = []string{
	"active", "is active", "enabled", "disabled", "blocked", "banned", "locked", "suspended",
	"deleted", "deleted at", "locked at",
}

// addAttributeColumn stores a cell as an attribute, because its column is not a field of Account.
func (b *builder) addAttributeColumn(a *Account, c cell) {
	stored := b.setAttribute(a, c)
	if !stored || c.column.listed {
		return
	}

	c.column.listed = true
	b.attributeColumns = append(b.attributeColumns, c.column.String())
	if containsName(foreignStatusNames, c.column.name) {
		b.note("the column %s does not shut an account out; only a column named status does", c.column)
	}
}

// setAttributes reads the JSON object in the column named attributes, and stores each of its keys as an attribute.
func (b *builder) setAttributes(a *Account, value gjson.Result) error {
	object := parseEmbeddedJSON(value)
	if !object.IsObject() {
		return errors.New(`it must be a JSON object, such as {"plan": "pro"}`)
	}
	for key, value := range object.ForEach {
		b.setAttribute(a, cell{column: b.column(key.Str), value: value})
	}
	return nil
}

// setAttribute stores a cell as an attribute. It reports false if the whole value was dropped.
func (b *builder) setAttribute(a *Account, c cell) bool {
	value, ok := b.sanitize(c, 0)
	if !ok {
		return false
	}
	if _, exists := a.Attributes[c.column.name]; exists {
		b.columnProblem("the attribute %s is given twice; rename one", c.column)
	}
	if a.Attributes == nil {
		a.Attributes = map[string]any{}
	}
	a.Attributes[c.column.name] = value
	return true
}

// sanitize returns a cell's value with all ignored keys and secrets removed, at any depth. It reports false if the
// whole value must be dropped.
func (b *builder) sanitize(c cell, depth int) (_ any, ok bool) {
	drop := c.column.ignored
	if !drop && !c.value.IsArray() { // the elements of a list are judged one by one
		drop = b.rejectSecret(c)
	}
	if drop {
		b.droppedValues++
		return nil, false
	}
	if depth > rawjson.MaxDepth {
		b.problem(b.line, "%s nests more than %d deep", c.column, rawjson.MaxDepth)
		return nil, false
	}

	switch {
	case c.value.IsArray():
		list := []any{}
		for _, item := range c.value.ForEach {
			if value, ok := b.sanitize(cell{column: c.column, value: item}, depth+1); ok {
				list = append(list, value)
			}
		}
		return list, true
	case c.value.IsObject():
		object := map[string]any{}
		for key, item := range c.value.ForEach {
			if value, ok := b.sanitize(cell{column: b.column(key.Str), value: item}, depth+1); ok {
				object[key.Str] = value
			}
		}
		return object, true
	case c.value.Type == gjson.String:
		return b.sanitizeText(c, depth), true
	default:
		return json.RawMessage(c.value.Raw), true
	}
}

// sanitizeText removes ignored keys and secrets from JSON that was exported inside a string. The result is still a
// string, and is unchanged if there was nothing to remove.
func (b *builder) sanitizeText(c cell, depth int) string {
	inner := parseEmbeddedJSON(c.value)
	if inner.Type != gjson.JSON {
		return c.value.Str
	}

	droppedBefore := b.droppedValues
	sanitized, _ := b.sanitize(cell{column: c.column, value: inner}, depth+1)
	if b.droppedValues == droppedBefore {
		return c.value.Str
	}
	return string(rawjson.MustEncode(sanitized))
}
