package eventpath

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly}

// ParseTime reads a number as epoch milliseconds, or a string as RFC 3339. The string may leave out its zone, and is
// then taken as UTC. Without a zone, it may also leave out its seconds or its whole time of day.
func ParseTime(v rawjson.Value) (unixMilli int64, ok bool) {
	if v.Type == gjson.Number {
		return int64(math.Floor(v.Num)), InCalendar(v.Num)
	}
	text := strings.Replace(v.Str, " ", "T", 1)
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UnixMilli(), true
		}
	}
	return 0, false
}

// InCalendar reports whether a time is in the years 0 to 9999.
func InCalendar(unixMilli float64) bool {
	const startOfYear0, startOfYear10000 = -62167219200000, 253402300800000
	return unixMilli >= startOfYear0 && unixMilli < startOfYear10000
}

// BindTime lets a filter compare the timestamp with times that are written as text: it turns such operands
// into epoch milliseconds. It returns any other comparison as it is.
func BindTime(c *filter.Comparison) (*filter.Comparison, error) {
	if c.Path != column.TimePath || c.Op == filter.Exists {
		return c, nil
	}

	var numbers []string
	for _, operand := range c.Operands {
		if operand.Type == gjson.Number {
			numbers = append(numbers, operand.Raw)
			continue
		}
		unixMilli, ok := ParseTime(operand)
		if !ok {
			return nil, fault.New(fault.BadInput,
				"%s is not a time: write the likes of 2030-01-31T08:00:00Z or 2030-01-31, or epoch milliseconds",
				fault.Quote(operand.String()))
		}
		numbers = append(numbers, strconv.FormatInt(unixMilli, 10))
	}

	value := strings.Join(numbers, ",")
	if c.Op == filter.In {
		value = "[" + value + "]"
	}
	return filter.Compare(c.Path, c.Op, []byte(value))
}
