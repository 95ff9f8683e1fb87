// Package fql reads and runs FQL, Foxtrot's query language for events. Its where clause is also the text form of
// every domain's filters.
package fql

import (
	"errors"
	"strings"
	"sync"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
)

const maxTextBytes = 256 << 10

// The grammar.
type (
	statement struct {
		Show     bool       `parser:"( @'show' 'tables'"`
		Describe string     `parser:"| ('desc' | 'describe') @(Path | Number)"`
		Select   *selection `parser:"| 'select' @@ ) ';'?"`
	}
	selection struct {
		Distinct bool         `parser:"@'distinct'?"`
		Items    []*item      `parser:"@@ (',' @@)*"`
		Table    string       `parser:"'from' @(Path | Number)"`
		Where    *disjunction `parser:"('where' @@)?"`
		GroupBy  []*term      `parser:"('group' 'by' @@ (',' @@)*)?"`
		Having   *disjunction `parser:"('having' @@)?"`
		OrderBy  []*order     `parser:"('order' 'by' @@ (',' @@)*)?"`
		Limit    *term        `parser:"('limit' @@)?"`
		Offset   *term        `parser:"('offset' @@)?"`
	}
	item struct {
		Term  *term  `parser:"(?! 'from') @@"`
		Alias string `parser:"('as' @Path | (?! 'from') @Path)?"`
	}
	order struct {
		Term       *term `parser:"@@"`
		Descending bool  `parser:"(@'desc' | 'asc')?"`
	}
	// term is a star, a literal, a field, or a function with its arguments.
	term struct {
		Pos      lexer.Position
		Star     bool    `parser:"  @'*'"`
		Text     *string `parser:"| @String"`
		Number   string  `parser:"| @Number"`
		Name     string  `parser:"| @Path"`
		Call     bool    `parser:"  ( @'('"`
		Distinct bool    `parser:"    @'distinct'?"`
		Args     []*term `parser:"    (@@ (',' @@)*)? ')' )?"`
	}
	disjunction struct {
		Terms []conjunction `parser:"@@ ('or' @@)*"`
	}
	conjunction struct {
		Terms []condition `parser:"@@ ('and' @@)*"`
	}
	condition struct {
		Nots     []string     `parser:"@'not'*"`
		Brackets *disjunction `parser:"( '(' @@ ')'"`
		Subject  *term        `parser:"| @@"`
		Test     *operator    `parser:"  @@? )"`
	}
	operator struct {
		Sign    string  `parser:"  @Sign"`
		Operand *value  `parser:"  @@"`
		Is      bool    `parser:"| @'is'"`
		IsNot   bool    `parser:"  @'not'?"`
		What    string  `parser:"  @('null' | 'true' | 'false')"`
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

func build[T any]() *participle.Parser[T] {
	const quotedKey = `"(?:[^"]|"")+"|` + "`[^`]+`"
	return participle.MustBuild[T](
		participle.Lexer(lexer.MustSimple([]lexer.SimpleRule{
			{Name: "space", Pattern: `[\s\p{Zs}\x{feff}]+|--[^\n]*`},
			{Name: "String", Pattern: `'(?:[^']|'')*'`},
			{Name: "Number", Pattern: `[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?\b`},
			{Name: "Path", Pattern: `(?:[\pL\pN_@][\pL\pM\pN_-]*|` + quotedKey + `)(?:\.(?:[\pL\pM\pN_@-]+|` + quotedKey + `))*`},
			{Name: "Sign", Pattern: `<=|>=|<>|!=|==|[=<>]`},
			{Name: "Mark", Pattern: `[(),*;]`},
		})),
		participle.CaseInsensitive("Path"),
		participle.UseLookahead(0),
	)
}

var statementParser, filterParser = sync.OnceValue(build[statement]), sync.OnceValue(build[disjunction])

// source is a text, and what to call it and advise in an error.
type source struct{ text, what, advice string }

func parse[T any](parser *participle.Parser[T], s source) (*T, error) {
	if len(s.text) > maxTextBytes {
		return nil, fault.New(fault.LimitExceeded, "a %s's text may have %d bytes", s.what, maxTextBytes)
	}
	// The depth is measured first, since the parser recurses.
	tokens, err := parser.Lex("", strings.NewReader(s.text))
	depth := 0
	for _, token := range tokens {
		switch token.Value {
		case ")":
			depth--
		case "(":
			if depth++; depth > filter.MaxDepth {
				return nil, fault.New(fault.LimitExceeded, "a %s's brackets may nest %d deep", s.what, filter.MaxDepth)
			}
		}
	}
	var tree *T
	if err == nil {
		tree, err = parser.ParseString("", s.text)
	}
	if syntax, ok := errors.AsType[participle.Error](err); ok {
		return nil, s.errorAt(syntax.Position(), "%s", s.adviceAt(syntax.Position().Offset, depth))
	}
	return tree, err
}

// adviceAt knows the usual slips. The depth is that of the brackets at the end.
func (s source) adviceAt(offset, depth int) string {
	before, rest := strings.TrimSpace(s.text[:min(offset, len(s.text))]), strings.TrimSpace(s.text[min(offset, len(s.text)):])
	switch {
	case strings.HasPrefix(rest, "'") && strings.Count(rest, "'")%2 == 1, strings.HasPrefix(rest, `"`) && strings.Count(rest, `"`) == 1:
		return "this quote is not closed"
	case rest == "" && depth > 0:
		return "a bracket is not closed"
	case rest != "" && strings.HasSuffix(before, "="):
		return "a number, true, false, or text in single quotes must stand here; double quotes are for names"
	}
	return s.advice
}

func (s source) errorAt(at lexer.Position, format string, args ...any) error {
	place := "at its end"
	if rest := s.text[min(at.Offset, len(s.text)):]; strings.TrimSpace(rest) != "" {
		place = "at " + fault.Quote(rest)
	}
	return fault.New(fault.BadInput, "the %s cannot be read %s (line %d, column %d): "+format, append([]any{s.what, place, max(at.Line, 1), max(at.Column, 1)}, args...)...)
}

// function returns the name of a call in lower case, and otherwise "".
func (t *term) function() string {
	if !t.Call {
		return ""
	}
	return strings.ToLower(t.Name)
}

func (t *term) isField() bool { return t.Name != "" && !t.Call }

// word returns a name or a literal with no quotes, and "" for a star or a call.
func (t *term) word() string {
	switch {
	case t.Text != nil:
		return unquote(*t.Text)
	case t.Call:
		return ""
	}
	return t.Number + unquotePath(t.Name)
}

// String spells a term in one way.
func (t *term) String() string {
	if t.Star {
		return "*"
	} else if !t.Call {
		return t.word()
	}
	args := make([]string, len(t.Args))
	for i, arg := range t.Args {
		args[i] = arg.String()
	}
	return t.function() + "(" + map[bool]string{true: "distinct "}[t.Distinct] + strings.Join(args, ", ") + ")"
}

func unquote(literal string) string { return strings.ReplaceAll(literal[1:len(literal)-1], "''", "'") }

func unquotePath(path string) string {
	var plain []byte
	for i, quote := 0, byte(0); i < len(path); i++ {
		switch c := path[i]; {
		case quote == 0 && (c == '"' || c == '`'):
			quote = c
		case c == '"' && quote == c && strings.HasPrefix(path[i+1:], `"`):
			plain, i = append(plain, c), i+1
		case quote != 0 && c == quote:
			quote = 0
		default:
			plain = append(plain, c)
		}
	}
	return string(plain)
}
