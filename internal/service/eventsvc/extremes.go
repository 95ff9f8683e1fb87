package eventsvc

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// bounds are extremes that fall back on strings.
type bounds struct {
	numbers     extremes
	least, most string
	anyText     bool
}

func addBounds(q *query, all []bounds, f *column.Field, rows []uint16, groups []int32) {
	eachNumber(f, rows, groups, func(group int32, n *number) { all[group].numbers.offer(n) })
	if f.Numbers != nil {
		return
	}
	codes, texts := f.Codes(), byCode(f, rows, func(values []rawjson.Value) (texts []string) {
		for _, v := range values {
			if v.Type == gjson.String {
				texts = append(texts, v.Str)
			}
		}
		return texts
	})
	for i, row := range rows {
		for _, text := range texts[codes[row]] {
			if !all[groups[i]].add(q, text) {
				return
			}
		}
	}
}

// add reports whether the budget holds.
func (b *bounds) add(q *query, text string) bool {
	before := len(b.least) + len(b.most)
	if !b.anyText || text < b.least {
		b.least = strings.Clone(text)
	}
	if !b.anyText || text > b.most {
		b.most = strings.Clone(text)
	}
	b.anyText = true
	grown := len(b.least) + len(b.most) - before
	return grown == 0 || q.spend(grown)
}

func (b *bounds) merge(q *query, other *bounds) {
	if b.numbers.merge(q, &other.numbers); other.anyText {
		b.add(q, other.least)
		b.add(q, other.most)
	}
}

func (b *bounds) value(a Aggregate) rawjson.Value {
	switch {
	case b.numbers.any || !b.anyText:
		return b.numbers.value(a)
	case a.Func == Min:
		return rawjson.String(b.least)
	}
	return rawjson.String(b.most)
}
