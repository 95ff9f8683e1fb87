package where

import (
	"strconv"
	"strings"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Compiler turns the syntax tree of a where clause into a filter.
type Compiler struct {
	// Source is the text that the tree was parsed from, for error messages.
	Source Source
	Moment *Moment
	// ResolvePath returns the path for a condition's subject, such as ram in "ram > 8". If ResolvePath is nil, the
	// subject must be a field, and the field's name is the path.
	ResolvePath func(subject *Term) (string, error)
	// HasTimeCondition is set by Compile if a condition uses last(), temporal() or an event's timestamp.
	HasTimeCondition bool
}

// Compile returns the filter for an expression. A nil expression gives a filter that matches everything.
func (c *Compiler) Compile(expression *Expression) (filter.Filter, error) {
	if expression == nil {
		return filter.All{}, nil
	}
	var alternatives filter.Any
	for _, alternative := range expression.Alternatives {
		compiled, err := c.compileConjunction(alternative)
		if err != nil {
			return nil, err
		}
		alternatives = append(alternatives, compiled)
	}
	if len(alternatives) == 1 {
		return alternatives[0], nil
	}
	return alternatives, nil
}

func (c *Compiler) compileConjunction(tree conjunction) (filter.Filter, error) {
	var all filter.All
	for _, condition := range tree.Conditions {
		compiled, err := c.compileCondition(condition)
		if err != nil {
			return nil, err
		}
		all = append(all, negateIf(len(condition.Nots)%2 == 1, compiled))
	}
	if len(all) == 1 {
		return all[0], nil
	}
	return all, nil
}

// compileCondition compiles a condition without any "not" in front of it. The caller applies the "not".
func (c *Compiler) compileCondition(tree condition) (filter.Filter, error) {
	switch {
	case tree.Brackets != nil:
		return c.Compile(tree.Brackets)
	case tree.Subject.Name == "":
		return nil, c.errorAt(tree.Subject, "a condition starts with a field, whose name may be in double quotes")
	case tree.Test == nil:
		return c.compileFunction(tree.Subject)
	}
	return c.compileTest(tree.Subject, tree.Test)
}

var opsBySign = map[string]filter.Op{
	"=": filter.EQ, "==": filter.EQ,
	"!=": filter.NE, "<>": filter.NE,
	"<": filter.LT, "<=": filter.LE,
	">": filter.GT, ">=": filter.GE,
}

// likeToGlob turns SQL's wildcards (% and _) into a glob's (* and ?). A like pattern may use either kind.
var likeToGlob = strings.NewReplacer(`\\`, `\\`, `\%`, `%`, `\_`, `_`, `%`, `*`, `_`, `?`)

// leadingZerosAdvice is the advice for a number such as 007. No other literal can fail to be encoded as JSON.
const leadingZerosAdvice = "put a number with leading zeros in single quotes"

func (c *Compiler) compileTest(subject *Term, test *test) (filter.Filter, error) {
	path, err := c.pathOf(subject)
	if err != nil {
		return nil, err
	}
	if test.Operand != nil && strings.EqualFold(test.Operand.Word, "null") {
		return nil, c.errorAt(subject, "write is null, or is not null")
	}

	if test.Between != nil {
		from, fromErr := rawjson.Encode(test.Between[0].value())
		to, toErr := rawjson.Encode(test.Between[1].value())
		if fromErr != nil || toErr != nil {
			return nil, c.errorAt(subject, leadingZerosAdvice)
		}
		between, err := filter.Between(path, from, to)
		return negateIf(test.Not, between), err
	}

	op, operand, negated := test.asComparison()
	encoded, err := rawjson.Encode(operand)
	if err != nil {
		return nil, c.errorAt(subject, leadingZerosAdvice)
	}
	comparison, err := filter.Compare(path, op, encoded)
	return negateIf(negated, comparison), err
}

// asComparison expresses any test other than "between" as one comparison.
func (t *test) asComparison() (op filter.Op, operand any, negated bool) {
	switch {
	case t.Operand != nil:
		return opsBySign[t.Sign], t.Operand.value(), false
	case t.Is && strings.EqualFold(t.IsWord, "null"):
		return filter.Exists, nil, !t.IsNot // "is null" means "does not exist"
	case t.Is:
		return filter.EQ, strings.EqualFold(t.IsWord, "true"), t.IsNot
	case t.Like != nil:
		return filter.Glob, likeToGlob.Replace(unquoteString(*t.Like)), t.Not
	}
	values := make([]any, len(t.In))
	for i, literal := range t.In {
		values[i] = literal.value()
	}
	return filter.In, values, t.Not
}

// compileFunction compiles a subject that has no test after it. Only a call of match or last is valid there.
func (c *Compiler) compileFunction(call *Term) (filter.Filter, error) {
	count := len(call.Args)
	switch {
	case call.Function() == "match" && (count == 1 || count == 2) && call.Args[count-1].Text != nil:
		return c.compileMatch(call.Args)
	case call.Function() == "last" && count >= 1 && count <= 3:
		return c.compileLast(call.Args)
	case call.Call:
		return nil, c.errorAt(call,
			"the functions that are conditions are last('1h' [, END [, FIELD]]) and match([FIELD,] 'words')")
	}
	return nil, c.errorAt(call,
		"compare this field with a value, such as in city = 'Pune', and put a name with spaces in double quotes")
}

// compileMatch compiles match([FIELD,] WORDS). Without a field, the words may be anywhere in the record's text.
func (c *Compiler) compileMatch(args []*Term) (filter.Filter, error) {
	path := eventpath.Text
	if len(args) == 2 {
		var err error
		path, err = c.pathOf(args[0])
		if err != nil {
			return nil, err
		}
	}
	words := args[len(args)-1].Word()
	return filter.Compare(path, filter.Match, []byte(rawjson.Quote(words)))
}

// compileLast compiles last(DURATION [, END [, FIELD]]). By default, the window ends now and applies to an event's
// timestamp.
func (c *Compiler) compileLast(args []*Term) (filter.Filter, error) {
	length, _, ok := ParseDuration(args[0].Word())
	if !ok {
		return nil, c.errorAt(args[0], "write a duration such as '30m', '1h30m' or '7 days'")
	}
	c.HasTimeCondition = true

	if len(args) == 1 {
		c.Moment.Used = true
		now := c.Moment.Now.UnixMilli()
		return Between(column.TimePath, now-length.Milliseconds(), now+c.Moment.clockSkew.Milliseconds())
	}

	end, err := strconv.ParseInt(args[1].Word(), 10, 64)
	if err != nil {
		return nil, c.errorAt(args[1], "the end of the window must be epoch milliseconds")
	}
	path := column.TimePath
	if len(args) == 3 {
		path, err = c.pathOf(args[2])
		if err != nil {
			return nil, err
		}
	}
	return Between(path, end-length.Milliseconds(), end)
}

// pathOf returns the path that a subject stands for. Foxtrot's temporal(FIELD) stands for FIELD, and marks the
// condition as being about time.
func (c *Compiler) pathOf(subject *Term) (string, error) {
	if subject.Function() == "temporal" && len(subject.Args) == 1 {
		subject = subject.Args[0]
		c.HasTimeCondition = true
	}
	path, err := c.resolve(subject)
	if path == column.TimePath {
		c.HasTimeCondition = true
	}
	return path, err
}

func (c *Compiler) resolve(subject *Term) (string, error) {
	if c.ResolvePath != nil {
		return c.ResolvePath(subject)
	}
	if subject.Word() == "" {
		return "", c.errorAt(subject, "a field must stand here")
	}
	return subject.Word(), nil
}

func (c *Compiler) errorAt(term *Term, message string) error {
	return c.Source.ErrorAt(term.Pos, "%s", message)
}

func negateIf(negated bool, inner filter.Filter) filter.Filter {
	if negated {
		return filter.Not{Filter: inner}
	}
	return inner
}
