package where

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

// A path is a list of keys joined by dots. A key in double quotes or backticks may contain any characters.
const (
	quotedKey = `"(?:[^"]|"")+"|` + "`[^`]+`"
	firstKey  = `(?:[\pL\pN_@][\pL\pM\pN_-]*|` + quotedKey + `)`
	laterKey  = `(?:[\pL\pM\pN_@-]+|` + quotedKey + `)`
)

// tokenRules are tried in order. The lexer drops tokens whose name is in lower case: here, space and comments.
// Keywords such as "and" are lexed as a Path.
var tokenRules = []lexer.SimpleRule{
	{Name: "space", Pattern: `[\s\p{Zs}\x{feff}]+|--[^\n]*`},
	{Name: "String", Pattern: `'(?:[^']|'')*'`},
	{Name: "Number", Pattern: `[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?\b`},
	{Name: "Path", Pattern: firstKey + `(?:\.` + laterKey + `)*`},
	{Name: "Sign", Pattern: `<=|>=|<>|!=|==|[=<>]`},
	{Name: "Mark", Pattern: `[(),*;]`},
}

// Parser parses text into a syntax tree of type T, whose struct tags give the grammar. It is safe for concurrent use.
type Parser[T any] struct {
	load func() *participle.Parser[T]
}

// NewParser returns a parser that is built at its first use, so that it does not slow the start of the program.
func NewParser[T any]() Parser[T] {
	build := func() *participle.Parser[T] {
		return participle.MustBuild[T](
			participle.Lexer(lexer.MustSimple(tokenRules)),
			participle.CaseInsensitive("Path"),
			participle.UseLookahead(0),
		)
	}
	return Parser[T]{load: sync.OnceValue(build)}
}

// Parse returns the syntax tree of the source's text. A syntax error names its position and gives advice.
func (p Parser[T]) Parse(source Source) (*T, error) {
	if len(source.Text) > maxTextBytes {
		return nil, fault.New(fault.LimitExceeded, "a %s's text may have %d bytes", source.Kind, maxTextBytes)
	}

	// The parser recurses at each bracket, so the nesting is checked before parsing.
	tokens, err := p.load().Lex("", strings.NewReader(source.Text))
	deepest, unclosed := measureBrackets(tokens)
	if deepest > filter.MaxDepth {
		return nil, fault.New(fault.LimitExceeded, "a %s's brackets may nest %d deep", source.Kind, filter.MaxDepth)
	}

	var tree *T
	if err == nil {
		tree, err = p.load().ParseString("", source.Text)
	}
	if syntaxErr, ok := errors.AsType[participle.Error](err); ok {
		position := syntaxErr.Position()
		return nil, source.ErrorAt(position, "%s", source.adviceAt(position.Offset, unclosed))
	}
	return tree, err
}

// measureBrackets returns how deep the brackets nest, and how many are still open after the last token.
func measureBrackets(tokens []lexer.Token) (deepest, unclosed int) {
	for _, token := range tokens {
		switch token.Value {
		case "(":
			unclosed++
			deepest = max(deepest, unclosed)
		case ")":
			unclosed--
		}
	}
	return deepest, unclosed
}

// Source is a text to parse, together with the wording for error messages about it.
type Source struct {
	Text string
	// Kind is what error messages call the text, such as "filter" or "query".
	Kind string
	// Advice describes the syntax. It is shown for a syntax error whose cause is not recognized.
	Advice string
}

// ErrorAt returns a BadInput error that quotes the text from the position on, followed by the formatted message.
func (s Source) ErrorAt(position lexer.Position, format string, args ...any) error {
	place := "at its end"
	rest := s.Text[min(position.Offset, len(s.Text)):]
	if strings.TrimSpace(rest) != "" {
		place = "at " + fault.Quote(rest)
	}
	args = append([]any{s.Kind, place, max(position.Line, 1), max(position.Column, 1)}, args...)
	return fault.New(fault.BadInput, "the %s cannot be read %s (line %d, column %d): "+format, args...)
}

// adviceAt returns advice for a syntax error at the offset. It recognizes the most common mistakes.
func (s Source) adviceAt(offset, unclosedBrackets int) string {
	offset = min(offset, len(s.Text))
	before := strings.TrimSpace(s.Text[:offset])
	rest := strings.TrimSpace(s.Text[offset:])

	unclosedString := strings.HasPrefix(rest, "'") && strings.Count(rest, "'")%2 == 1
	unclosedName := strings.HasPrefix(rest, `"`) && strings.Count(rest, `"`) == 1
	switch {
	case unclosedString || unclosedName:
		return "this quote is not closed"
	case rest == "" && unclosedBrackets > 0:
		return "a bracket is not closed"
	case rest != "" && strings.HasSuffix(before, "="):
		return "a number, true, false, or text in single quotes must stand here; double quotes are for names"
	}
	return s.Advice
}
