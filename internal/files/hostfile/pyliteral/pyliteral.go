// Package pyliteral parses Python literals into JSON values; see Parse. Ansible decides the type of each value in an
// INI inventory by trying to parse it as a Python literal, and Graft's import does the same.
package pyliteral

import (
	"encoding/json"
	"fmt"
	"strings"
)

// maxDepth bounds the nesting of brackets, and so the parser's recursion.
const maxDepth = 100

// Parse returns the value of a literal: nil, bool, string, json.Number, []any (for tuples too) or
// map[string]any. A comment may follow it. Parse reports false if text is not a literal, if JSON has
// no such value (sets, complex numbers, infinity), or if it has a number with leading zeros.
func Parse(text string) (any, bool) {
	p := parser{rest: text}
	items, isTuple, ok := p.items(0)
	atEnd := p.rest == "" || p.rest[0] == '#'
	if !ok || !atEnd || len(items) == 0 {
		return nil, false
	}
	if isTuple {
		return items, true
	}
	return items[0], true
}

// parser holds the text that has not been consumed yet. After a syntax error, that text is meaningless.
type parser struct{ rest string }

func (p *parser) skipSpace() { p.rest = strings.TrimLeft(p.rest, " \t") }

// accept consumes token if it comes next.
func (p *parser) accept(token string) (found bool) {
	p.skipSpace()
	p.rest, found = strings.CutPrefix(p.rest, token)
	return found
}

// items reads values that are separated by commas, up to a closing bracket, a comment or the end.
func (p *parser) items(depth int) (items []any, sawComma, ok bool) {
	items = []any{}
	for {
		p.skipSpace()
		if p.rest == "" || strings.ContainsAny(p.rest[:1], ")]#") {
			return items, sawComma, true
		}
		item, ok := p.value(depth)
		if !ok {
			return nil, false, false
		}
		items = append(items, item)
		if !p.accept(",") {
			return items, sawComma, true
		}
		sawComma = true
	}
}

// value consumes one value of any type.
func (p *parser) value(depth int) (any, bool) {
	switch {
	case depth > maxDepth:
		return nil, false
	case p.accept("True"):
		return true, true
	case p.accept("False"):
		return false, true
	case p.accept("None"):
		return nil, true
	case p.accept("["):
		items, _, ok := p.items(depth + 1)
		return items, ok && p.accept("]")
	case p.accept("("):
		items, isTuple, ok := p.items(depth + 1)
		if len(items) == 1 && !isTuple { // (1) is just 1, while (1,) is a tuple
			return items[0], p.accept(")")
		}
		return items, ok && p.accept(")")
	case p.accept("{"):
		return p.dict(depth + 1)
	case p.atString():
		return p.adjacentStrings()
	default:
		return p.number()
	}
}

// dict consumes the entries and the closing brace of a dict. Keys that are numbers or booleans become text.
func (p *parser) dict(depth int) (any, bool) {
	dict := map[string]any{}
	for !p.accept("}") {
		key, ok := p.value(depth)
		if !ok || !p.accept(":") {
			return nil, false
		}
		value, ok := p.value(depth)
		if !ok {
			return nil, false
		}
		switch key.(type) {
		case string, json.Number, bool:
			dict[fmt.Sprint(key)] = value
		default:
			return nil, false
		}
		if !p.accept(",") {
			return dict, p.accept("}")
		}
	}
	return dict, true
}
