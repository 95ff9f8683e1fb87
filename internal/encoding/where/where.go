// Package where reads the filters that users write, for hosts, events and the change feed alike, and turns them into
// a filter.Filter. A filter comes either as text in the syntax of an SQL where clause (ParseFilter), or as the nested
// GraphQL input type Filter (Input).
//
// Start at ParseFilter. It parses the text (parser.go) into a syntax tree (grammar.go), and compiles the tree into a
// filter (compile.go). Package fql builds its statements from the same parts, which is why they are exported.
package where

import (
	"strconv"
	"time"

	"github.com/graft/graft/engine/filter"
)

const filterAdvice = "write PATH OPERATOR VALUE with text in single quotes, such as tag = 'web' and config.ram_gb >= 24"

var filterParser = NewParser[Expression]()

// ParseFilter reads a filter in the syntax of a where clause, such as
//
//	config.ram_gb >= 24 and not (tag in ('db', 'cache') or name like 'test-%')
func ParseFilter(text string) (filter.Filter, error) {
	return parseFilterAt(text, &Moment{Now: time.Now()})
}

func parseFilterAt(text string, moment *Moment) (filter.Filter, error) {
	source := Source{Text: text, Kind: "filter", Advice: filterAdvice}
	tree, err := filterParser.Parse(source)
	if err != nil {
		return nil, err
	}
	compiler := Compiler{Source: source, Moment: moment}
	return compiler.Compile(tree)
}

// Between returns a filter that matches if the field at path holds a number in the range, both ends included.
func Between(path string, from, to int64) (filter.Filter, error) {
	return filter.Between(path, strconv.AppendInt(nil, from, 10), strconv.AppendInt(nil, to, 10))
}

// Moment is the time that a condition such as last('1h') counts back from.
type Moment struct {
	Now time.Time
	// Used becomes true when a filter is compiled that depends on Now. Such a filter goes out of date as time passes.
	Used bool
	// clockSkew is how far the window of last() reaches beyond Now.
	clockSkew time.Duration
}

// InStream returns the Moment for a filter on a stream, which sees each record only once. The window of last() then
// reaches a minute into the future. Otherwise an event from a machine whose clock is slightly ahead would never be
// delivered.
func InStream(now time.Time) *Moment {
	return &Moment{Now: now, clockSkew: time.Minute}
}
