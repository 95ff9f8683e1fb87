package filter

import (
	"encoding/json"
	"errors"
	"strings"
	"sync"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/jsonv"
)

const maxTextBytes = 256 << 10

// The grammar. Its type names appear in syntax errors.
type (
	disjunction struct {
		Terms []conjunction `parser:"@@ ('or' @@)*"`
	}
	conjunction struct {
		Terms []condition `parser:"@@ ('and' @@)*"`
	}
	condition struct {
		Nots     []string     `parser:"@'not'*"`
		Brackets *disjunction `parser:"( '(' @@ ')'"`
		Path     string       `parser:"| @Path"`
		Test     *operator    `parser:"  @@ )"`
	}
	operator struct {
		Sign    string  `parser:"  @Sign"`
		Operand *value  `parser:"  @@"`
		Is      bool    `parser:"| @'is'"`
		NotNull bool    `parser:"  @'not'? 'null'"`
		Not     bool    `parser:"| @'not'?"`
		In      []value `parser:"  ( 'in' '(' @@ (',' @@)* ')'"`
		Between []value `parser:"  | 'between' @@ 'and' @@"`
		Like    *string `parser:"  | 'like' @String )"`
	}
	value struct {
		Text   *string `parser:"  @String"`
		Number string  `parser:"| @Number"`
		Word   string  `parser:"| @('true' | 'false' | 'null')"`
	}
)

var parser = sync.OnceValue(func() *participle.Parser[disjunction] {
	const quotedKey = `"(?:[^"]|"")+"`
	return participle.MustBuild[disjunction](
		participle.Lexer(lexer.MustSimple([]lexer.SimpleRule{
			{Name: "space", Pattern: `\s+`},
			{Name: "String", Pattern: `'(?:[^']|'')*'`},
			{Name: "Number", Pattern: `-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?\b`},
			{Name: "Path", Pattern: `(?:[\pL_][\pL\pN_-]*|` + quotedKey + `)(?:\.(?:[\pL\pN_-]+|` + quotedKey + `))*`},
			{Name: "Sign", Pattern: `<=|>=|<>|!=|==|[=<>]`},
			{Name: "Mark", Pattern: `[(),]`},
		})),
		participle.CaseInsensitive("Path"),
		participle.UseLookahead(0),
	)
})

var signs = map[string]Op{"=": EQ, "==": EQ, "!=": NE, "<>": NE, "<": LT, "<=": LE, ">": GT, ">=": GE}

// Parse reads a filter in the syntax of a where clause, such as
//
//	config.ram_gb >= 24 and not (tag in ('db', 'cache') or name like 'test-%')
func Parse(text string) (Filter, error) {
	if len(text) > maxTextBytes {
		return nil, fault.New(fault.LimitExceeded, "a filter's text may have %d bytes", maxTextBytes)
	}
	if bracketDepth(text) > maxDepth {
		return nil, fault.New(fault.LimitExceeded, "a filter's brackets may nest %d deep", maxDepth)
	}
	tree, err := parser().ParseString("", text)
	if syntax, ok := errors.AsType[participle.Error](err); ok {
		return nil, syntaxError(text, syntax)
	} else if err != nil {
		return nil, err
	}
	return tree.filter()
}

// bracketDepth is measured before parsing, since the parser recurses.
func bracketDepth(text string) int {
	deepest, depth, quote := 0, 0, rune(0)
	for _, r := range text {
		switch {
		case r == quote:
			quote = 0
		case quote != 0:
		case r == '\'' || r == '"':
			quote = r
		case r == '(':
			depth++
			deepest = max(deepest, depth)
		case r == ')':
			depth--
		}
	}
	return deepest
}

func syntaxError(text string, err participle.Error) error {
	at := err.Position()
	place := "at its end"
	if rest := text[min(at.Offset, len(text)):]; strings.TrimSpace(rest) != "" {
		place = "at " + fault.Quote(rest)
	}
	return fault.New(fault.BadInput,
		"the filter cannot be read %s (line %d, column %d): write PATH OPERATOR VALUE with text in single quotes, such as tag = 'web' and config.ram_gb >= 24",
		place, at.Line, at.Column)
}

func (d *disjunction) filter() (Filter, error) {
	var either Any
	for _, conjunction := range d.Terms {
		var all All
		for _, term := range conjunction.Terms {
			f, err := term.filter()
			if err != nil {
				return nil, err
			}
			all = append(all, negate(f, len(term.Nots)%2 == 1))
		}
		either = append(either, single(all))
	}
	return single(either), nil
}

func (c *condition) filter() (Filter, error) {
	if c.Brackets != nil {
		return c.Brackets.filter()
	}
	path, test := unquotePath(c.Path), c.Test
	compare := func(op Op, operand any) (Filter, error) {
		raw, err := jsonv.Encode(operand)
		if err != nil {
			return nil, fault.New(fault.BadInput, "a number with leading zeros is compared with %s: put it in single quotes", fault.Quote(path))
		}
		f, err := Compare(path, op, raw)
		return negate(f, test.Not || test.Is && !test.NotNull), err
	}
	switch {
	case test.Operand != nil:
		return compare(signs[test.Sign], test.Operand.json())
	case test.Is:
		return compare(Exists, nil)
	case test.Like != nil:
		return compare(Glob, likeToGlob.Replace(unquote(*test.Like)))
	case test.In != nil:
		list := make([]any, len(test.In))
		for i, v := range test.In {
			list[i] = v.json()
		}
		return compare(In, list)
	}
	low, lowErr := compare(GE, test.Between[0].json())
	high, highErr := compare(LE, test.Between[1].json())
	if test.Not {
		return Any{low, high}, errors.Join(lowErr, highErr)
	}
	return All{low, high}, errors.Join(lowErr, highErr)
}

// A like pattern takes SQL's wildcards as well as a glob's.
var likeToGlob = strings.NewReplacer(`\\`, `\\`, `\%`, `%`, `\_`, `_`, `%`, `*`, `_`, `?`)

func (v *value) json() any {
	if v.Text != nil {
		return unquote(*v.Text)
	}
	return json.RawMessage(v.Number + strings.ToLower(v.Word))
}

func unquote(literal string) string {
	return strings.ReplaceAll(literal[1:len(literal)-1], "''", "'")
}

var pathQuotes = strings.NewReplacer(`""`, `"`, `"`, ``)

func unquotePath(path string) string { return pathQuotes.Replace(path) }

func negate(f Filter, negated bool) Filter {
	if negated {
		return Not{f}
	}
	return f
}

func single[T interface {
	~[]Filter
	Filter
}](filters T) Filter {
	if len(filters) == 1 {
		return filters[0]
	}
	return filters
}
