package fql

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// ParseFilter reads a filter in the syntax of a where clause, such as
//
//	config.ram_gb >= 24 and not (tag in ('db', 'cache') or name like 'test-%')
func ParseFilter(text string) (filter.Filter, error) {
	return parseFilterAt(text, &Moment{Now: time.Now()})
}

// Moment is the time that last() counts back from.
type Moment struct {
	Now time.Time
	// grace is how far the window reaches beyond Now.
	grace time.Duration
	// Used is set once a filter has depended on Now.
	Used bool
}

// InStream returns the Moment for a filter that sees each record only once. Its window reaches a little into
// the future, or an event from a machine whose clock is slightly ahead would be left out for good.
func InStream(now time.Time) *Moment { return &Moment{Now: now, grace: time.Minute} }

func parseFilterAt(text string, at *Moment) (filter.Filter, error) {
	s := source{text, "filter", "write PATH OPERATOR VALUE with text in single quotes, such as tag = 'web' and config.ram_gb >= 24"}
	tree, err := parse(filterParser(), s)
	if err != nil {
		return nil, err
	}
	return (&clause{source: s, at: at}).filter(tree)
}

// clause turns conditions into a filter.
type clause struct {
	source
	at *Moment
	// path, if set, says what a subject stands for.
	path func(*term) (string, error)
	// temporal is set once a condition has been about time.
	temporal bool
}

func (c *clause) filter(d *disjunction) (filter.Filter, error) {
	if d == nil {
		return filter.All{}, nil
	}
	var either filter.Any
	for _, conjunction := range d.Terms {
		var all filter.All
		for _, term := range conjunction.Terms {
			f, err := c.condition(term)
			if err != nil {
				return nil, err
			}
			all = append(all, negate(f, len(term.Nots)%2 == 1))
		}
		either = append(either, single(all))
	}
	return single(either), nil
}

func (c *clause) pathOf(t *term) (path string, err error) {
	if t.function() == "temporal" && len(t.Args) == 1 {
		t, c.temporal = t.Args[0], true
	}
	if c.path != nil {
		path, err = c.path(t)
	} else if path = t.word(); path == "" {
		err = c.errorAt(t.Pos, "a field must stand here")
	}
	c.temporal = c.temporal || path == column.TimePath
	return path, err
}

var signs = map[string]filter.Op{"=": filter.EQ, "==": filter.EQ, "!=": filter.NE, "<>": filter.NE, "<": filter.LT, "<=": filter.LE, ">": filter.GT, ">=": filter.GE}

func (c *clause) condition(tree condition) (filter.Filter, error) {
	subject, test := tree.Subject, tree.Test
	switch {
	case tree.Brackets != nil:
		return c.filter(tree.Brackets)
	case subject.Name == "":
		return nil, c.errorAt(subject.Pos, "a condition starts with a field, whose name may be in double quotes")
	case test == nil:
		return c.predicate(subject)
	}
	path, err := c.pathOf(subject)
	if err != nil {
		return nil, err
	}
	badNumber := func() error { return c.errorAt(subject.Pos, "put a number with leading zeros in single quotes") }
	compare := func(op filter.Op, operand any) (filter.Filter, error) {
		raw, err := rawjson.Encode(operand)
		if err != nil {
			return nil, badNumber()
		}
		f, err := filter.Compare(path, op, raw)
		return negate(f, test.Not || test.Is && test.IsNot != (op == filter.Exists)), err
	}
	switch {
	case test.Operand != nil && strings.EqualFold(test.Operand.Word, "null"):
		return nil, c.errorAt(subject.Pos, "write is null, or is not null")
	case test.Operand != nil:
		return compare(signs[test.Sign], test.Operand.json())
	case test.Is && !strings.EqualFold(test.What, "null"):
		return compare(filter.EQ, strings.EqualFold(test.What, "true"))
	case test.Is:
		return compare(filter.Exists, nil)
	case test.Like != nil:
		return compare(filter.Glob, likeToGlob.Replace(unquote(*test.Like)))
	case test.In != nil:
		list := make([]any, len(test.In))
		for i, v := range test.In {
			list[i] = v.json()
		}
		return compare(filter.In, list)
	}
	from, fromErr := rawjson.Encode(test.Between[0].json())
	to, toErr := rawjson.Encode(test.Between[1].json())
	if fromErr != nil || toErr != nil {
		return nil, badNumber()
	}
	between, err := filter.Between(path, from, to)
	return negate(between, test.Not), err
}

// predicate reads match([FIELD,] WORDS) or last(DURATION [, END [, FIELD]]).
func (c *clause) predicate(t *term) (_ filter.Filter, err error) {
	switch args := t.Args; {
	case t.function() == "match" && (len(args) == 1 || len(args) == 2) && args[len(args)-1].Text != nil:
		path := eventpath.Text
		if len(args) == 2 {
			path, err = c.pathOf(args[0])
		}
		match, invalid := filter.Compare(path, filter.Match, []byte(rawjson.Quote(args[len(args)-1].word())))
		return match, cmp.Or(err, invalid)
	case t.function() == "last" && len(args) >= 1 && len(args) <= 3:
		length, _, ok := ParseDuration(args[0].word())
		if !ok {
			return nil, c.errorAt(args[0].Pos, "write a duration such as '30m', '1h30m' or '7 days'")
		}
		end, grace, path := c.at.Now.UnixMilli(), c.at.grace, column.TimePath
		if len(args) == 1 {
			c.at.Used = true
		} else {
			grace = 0
			if end, err = strconv.ParseInt(args[1].word(), 10, 64); err != nil {
				return nil, c.errorAt(args[1].Pos, "the end of the window must be epoch milliseconds")
			}
		}
		if c.temporal = true; len(args) > 2 {
			path, err = c.pathOf(args[2])
		}
		window, invalid := Between(path, end-length.Milliseconds(), end+grace.Milliseconds())
		return window, cmp.Or(err, invalid)
	case t.Call:
		return nil, c.errorAt(t.Pos, "the functions that are conditions are last('1h' [, END [, FIELD]]) and match([FIELD,] 'words')")
	}
	return nil, c.errorAt(t.Pos, "compare this field with a value, such as in city = 'Pune', and put a name with spaces in double quotes")
}

// Between returns the filter for a field's numbers from one to another, with both.
func Between(path string, from, to int64) (filter.Filter, error) {
	return filter.Between(path, strconv.AppendInt(nil, from, 10), strconv.AppendInt(nil, to, 10))
}

// A like pattern takes SQL's wildcards as well as a glob's.
var likeToGlob = strings.NewReplacer(`\\`, `\\`, `\%`, `%`, `\_`, `_`, `%`, `*`, `_`, `?`)

func (v *value) json() any {
	if v.Text != nil {
		return unquote(*v.Text)
	}
	number := strings.TrimPrefix(v.Number, "+")
	if sign, fraction, ok := strings.Cut(number, "."); ok && len(sign) == strings.Count(sign, "-") {
		number = sign + "0." + fraction
	}
	return json.RawMessage(number + strings.ToLower(v.Word))
}

func negate(f filter.Filter, negated bool) filter.Filter {
	if negated {
		return filter.Not{Filter: f}
	}
	return f
}

func single[T interface {
	~[]filter.Filter
	filter.Filter
}](filters T) filter.Filter {
	if len(filters) == 1 {
		return filters[0]
	}
	return filters
}
