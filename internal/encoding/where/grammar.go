package where

import (
	"encoding/json"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"
)

// The types in this file are the syntax tree, and their tags are the grammar, in the notation of the participle
// library: @ captures a token into the field, and @@ parses the field's own type. The tags of a struct are read in
// order as one rule, so a bracket may open in one tag and close in a later one. The tokens are defined in parser.go.

// Expression is a whole where clause: one or more alternatives joined by "or".
type Expression struct {
	Alternatives []conjunction `parser:"@@ ('or' @@)*"`
}

// conjunction is one or more conditions joined by "and".
type conjunction struct {
	Conditions []condition `parser:"@@ ('and' @@)*"`
}

// condition is an expression in brackets, a subject with a test (ram > 8), or a function alone (last('1h')).
type condition struct {
	Nots     []string    `parser:"@'not'*"`
	Brackets *Expression `parser:"( '(' @@ ')'"`
	Subject  *Term       `parser:"| @@"`
	Test     *test       `parser:"  @@? )"`
}

// test is the part of a condition that follows the subject, such as "> 8", "is not null" or "not in (1, 2)".
type test struct {
	Sign    string    `parser:"  @Sign"`
	Operand *literal  `parser:"  @@"`
	Is      bool      `parser:"| @'is'"`
	IsNot   bool      `parser:"  @'not'?"`
	IsWord  string    `parser:"  @('null' | 'true' | 'false')"`
	Not     bool      `parser:"| @'not'?"`
	In      []literal `parser:"  ( 'in' '(' @@ (',' @@)* ')'"`
	Between []literal `parser:"  | 'between' @@ 'and' @@"`
	Like    *string   `parser:"  | 'like' @String )"`
}

// literal is a value that a field is compared with.
type literal struct {
	Text   *string `parser:"  @String"`
	Number string  `parser:"| @Number"`
	Word   string  `parser:"| @('true' | 'false' | 'null')"`
}

// Term is a star, a string, a number, a field, or a call of a function with its arguments.
type Term struct {
	Pos      lexer.Position
	Star     bool    `parser:"  @'*'"`
	Text     *string `parser:"| @String"`
	Number   string  `parser:"| @Number"`
	Name     string  `parser:"| @Path"`
	Call     bool    `parser:"  ( @'('"`
	Distinct bool    `parser:"    @'distinct'?"`
	Args     []*Term `parser:"    (@@ (',' @@)*)? ')' )?"`
}

// Function returns the name of the called function in lower case, or "" if the term is not a call.
func (t *Term) Function() string {
	if !t.Call {
		return ""
	}
	return strings.ToLower(t.Name)
}

// IsField reports whether the term is the name of a field.
func (t *Term) IsField() bool {
	return t.Name != "" && !t.Call
}

// Word returns the term's name, string or number without quotes. It returns "" for a star or a call.
func (t *Term) Word() string {
	switch {
	case t.Text != nil:
		return unquoteString(*t.Text)
	case t.Call:
		return ""
	case t.Number != "":
		return t.Number
	}
	return UnquotePath(t.Name)
}

// String returns the term in a canonical spelling: with no quotes, and with function names in lower case.
func (t *Term) String() string {
	if t.Star {
		return "*"
	}
	if !t.Call {
		return t.Word()
	}
	args := make([]string, len(t.Args))
	for i, arg := range t.Args {
		args[i] = arg.String()
	}
	inBrackets := strings.Join(args, ", ")
	if t.Distinct {
		inBrackets = "distinct " + inBrackets
	}
	return t.Function() + "(" + inBrackets + ")"
}

// value returns the literal in a form that can be encoded as JSON. A number stays text, so it loses no digits.
func (l *literal) value() any {
	if l.Text != nil {
		return unquoteString(*l.Text)
	}
	if l.Word != "" {
		return json.RawMessage(strings.ToLower(l.Word))
	}
	// SQL allows +1 and .5, which JSON does not.
	number := strings.TrimPrefix(l.Number, "+")
	whole, fraction, hasPoint := strings.Cut(number, ".")
	if hasPoint && (whole == "" || whole == "-") {
		number = whole + "0." + fraction
	}
	return json.RawMessage(number)
}

// unquoteString removes the single quotes around a string. Inside the string, a doubled quote stands for one.
func unquoteString(quoted string) string {
	return strings.ReplaceAll(quoted[1:len(quoted)-1], "''", "'")
}

// UnquotePath removes the double quotes or backticks around the keys of a path, so net."ip" becomes net.ip.
// Inside double quotes, a doubled quote stands for one.
func UnquotePath(path string) string {
	var plain []byte
	var openQuote byte // 0 outside quotes
	for i := 0; i < len(path); i++ {
		switch c := path[i]; {
		case openQuote == 0 && (c == '"' || c == '`'):
			openQuote = c
		case openQuote == '"' && strings.HasPrefix(path[i:], `""`):
			plain = append(plain, c)
			i++
		case openQuote != 0 && c == openQuote:
			openQuote = 0
		default:
			plain = append(plain, c)
		}
	}
	return string(plain)
}
