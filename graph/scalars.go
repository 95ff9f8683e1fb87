package graph

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/encoding/duration"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// MarshalJSON writes stored JSON unchanged, and null for nil.
func MarshalJSON(raw json.RawMessage) graphql.Marshaler {
	if raw == nil {
		return graphql.Null
	}
	return graphql.WriterFunc(func(w io.Writer) { _, _ = w.Write(raw) })
}

// UnmarshalJSON encodes an input value as canonical JSON.
func UnmarshalJSON(v any) (json.RawMessage, error) { return rawjson.Encode(v) }

// MarshalLong writes a 64-bit integer as a JSON number.
func MarshalLong(n int64) graphql.Marshaler { return graphql.MarshalInt64(n) }

// UnmarshalLong reads an integer, or a string of digits.
func UnmarshalLong(v any) (int64, error) {
	switch v.(type) {
	case int, int32, int64, json.Number, string:
		if n, err := strconv.ParseInt(fmt.Sprint(v), 10, 64); err == nil {
			return n, nil
		}
	}
	return 0, invalidScalar("Long", v, "a 64-bit integer")
}

// MarshalTime writes a time as RFC 3339 in UTC.
func MarshalTime(t time.Time) graphql.Marshaler {
	return graphql.MarshalString(t.UTC().Format(time.RFC3339Nano))
}

// UnmarshalTime reads RFC 3339 with any offset, or epoch milliseconds.
func UnmarshalTime(v any) (time.Time, error) {
	const lastYear = 9999 // RFC 3339 has four digits for the year
	t, err := parseTime(v)
	if err != nil || t.Year() < 0 || t.Year() > lastYear {
		return time.Time{}, invalidScalar("Time", v, "RFC 3339, such as 2030-01-31T08:00:00Z, or epoch milliseconds")
	}
	return t, nil
}

// parseTime reads epoch milliseconds or RFC 3339, and returns the time in UTC.
func parseTime(v any) (time.Time, error) {
	if millis, err := UnmarshalLong(v); err == nil {
		return time.UnixMilli(millis).UTC(), nil
	}
	text, _ := v.(string)
	t, err := time.Parse(time.RFC3339Nano, text)
	return t.UTC(), err
}

// MarshalInstant writes an instant as the scalar Time, and null for the zero instant.
func MarshalInstant(i engine.Instant) graphql.Marshaler {
	if i == 0 {
		return graphql.Null
	}
	return MarshalTime(i.Time())
}

// UnmarshalInstant reads the scalar Time as an instant.
func UnmarshalInstant(v any) (engine.Instant, error) {
	t, err := UnmarshalTime(v)
	return engine.At(t), err
}

// MarshalDuration writes text such as 250ms, 1h30m or 7d.
func MarshalDuration(d time.Duration) graphql.Marshaler {
	return graphql.MarshalString(duration.Format(d))
}

// UnmarshalDuration reads what MarshalDuration writes. It refuses a negative duration.
func UnmarshalDuration(v any) (time.Duration, error) {
	text, isText := v.(string)
	if !isText {
		return 0, invalidScalar("Duration", v, `the likes of "250ms", "1h30m" or "7d", up to 100 years`)
	}
	return duration.Parse(text)
}

// MarshalCursor writes a feed cursor as a string.
func MarshalCursor(c feed.Cursor) graphql.Marshaler { return graphql.MarshalString(c.String()) }

// UnmarshalCursor reads what MarshalCursor writes.
func UnmarshalCursor(v any) (feed.Cursor, error) { return feed.ParseCursor(fmt.Sprint(v)) }

// invalidScalar returns the error for an input value that a scalar does not accept. want describes a valid value.
func invalidScalar(scalar string, v any, want string) error {
	return fault.New(fault.BadInput, "%s is not a %s: write %s", fault.Quote(fmt.Sprint(v)), scalar, want)
}
