package foxtrot

import (
	"cmp"
	"encoding/json"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// condition is one of an action's filters. An event must match all the filters of the action.
type condition struct {
	Operator, Field string
	Value           any
	Values          []any
	From, To        json.Number
	Temporal        bool
	Duration        string
	CurrentTime     int64
	RoundingMode    string
}

// operators maps Foxtrot's operators to comparisons. condition.filter negates not_equals, not_in and missing.
var operators = map[string]filter.Op{
	"equals":        filter.EQ,
	"not_equals":    filter.EQ,
	"exists":        filter.Exists,
	"missing":       filter.Exists,
	"in":            filter.In,
	"not_in":        filter.In,
	"less_than":     filter.LT,
	"less_equal":    filter.LE,
	"greater_than":  filter.GT,
	"greater_equal": filter.GE,
	"contains":      filter.Glob,
	"wildcard":      filter.Glob,
}

// filter translates the condition into Graft's form.
func (c condition) filter(names *fql.Names) (filter.Filter, error) {
	path := names.Path(c.Field)
	op := operators[c.Operator]
	value := c.Value
	text, isText := value.(string)
	switch {
	case c.Operator == "any":
		return filter.All{}, nil
	case c.Operator == "last":
		return c.last(cmp.Or(path, column.TimePath))
	case c.Operator == "between" && (c.From == "" || c.To == ""):
		return nil, fault.New(fault.BadInput, "between needs from and to")
	case c.Operator == "between":
		return filter.Between(path, []byte(c.From), []byte(c.To))
	case op == "":
		return nil, fault.New(fault.BadInput, "there is no operator %s", fault.Quote(c.Operator))
	case op == filter.In && len(c.Values) == 0:
		return nil, fault.New(fault.BadInput, "%s needs values", c.Operator)
	case op == filter.In:
		value = c.Values
	case c.Operator == "wildcard" && isText:
		value = text + "*"
	}

	f, err := filter.Compare(path, op, rawjson.MustEncode(value))
	if strings.HasPrefix(c.Operator, "not_") || c.Operator == "missing" {
		return filter.Not{Filter: f}, err
	}
	return f, err
}

// last returns the filter for the operator "last", which matches the Duration before CurrentTime.
func (c condition) last(path string) (filter.Filter, error) {
	length, unit, ok := where.ParseDuration(c.Duration)
	if !ok {
		return nil, fault.New(fault.BadInput, "%s is not a duration, such as 30m or 7 days", fault.Quote(c.Duration))
	}
	end := time.UnixMilli(c.CurrentTime)
	start := end.Add(-length)
	switch c.RoundingMode {
	case "FLOOR":
		start = start.Truncate(unit)
	case "CEILING":
		start = start.Add(unit - 1).Truncate(unit)
	case "", "NONE":
	default:
		return nil, fault.New(fault.BadInput, "roundingMode must be NONE, FLOOR or CEILING")
	}
	return where.Between(path, start.UnixMilli(), end.UnixMilli())
}

// aboutTime reports whether the condition restricts the time of events.
func (c condition) aboutTime(names *fql.Names) bool {
	return c.Temporal || c.Operator == "last" || names.Path(c.Field) == column.TimePath
}
