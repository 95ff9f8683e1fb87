package foxtrot

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// stats answers the opcodes stats and statstrend. It runs one query for the totals, and one for each level of
// the nesting.
func (t *task) stats() (answer, error) {
	by, err := t.parseNesting(0)
	if err != nil {
		return answer{}, err
	}
	if err := checkStats(t.Stats...); err != nil {
		return answer{}, err
	}
	// The last aggregate counts the field's values of any type. It is for statsBody, and has no column in a download.
	path := t.names.Path(t.Field)
	aggregates := append(eventsvc.Stats(path, t.percents()), eventsvc.Aggregate{Func: eventsvc.Count, Path: path})

	result := answer{body: object{}, columns: by.fields}
	if t.Opcode == "statstrend" {
		result.body["result"] = []object{}
		result.columns = append(result.columns, "period")
	}
	for _, aggregate := range aggregates[:len(aggregates)-1] {
		group, name := fql.StatName(aggregate)
		result.columns = append(result.columns, group+"."+name)
	}

	buckets := map[string]object{"": result.body}
	for depth := range len(by.paths) + 1 {
		groups, err := t.statsBy(by.paths[:depth], aggregates)
		if err != nil {
			return answer{}, err
		}
		result.rows = nil // a download has only the rows of the deepest level
		for _, group := range groups {
			bucket := bucketOf(buckets, group.keys)
			bucket["result"] = t.statsResult(group.rows, aggregates)
			for _, row := range group.rowsWithKeys() {
				result.rows = append(result.rows, row[:len(row)-1])
			}
		}
	}
	return result, nil
}

// percents returns the percentiles that the action asks for.
func (t *task) percents() []float64 {
	switch {
	case slices.Contains(t.Flags, "STATS_SKIP_PERCENTILES"):
		return nil
	case len(t.Percentiles) == 0:
		return eventsvc.DefaultPercents()
	default:
		return t.Percentiles
	}
}

// bucketOf returns the part of the response for the group with the given keys. If that bucket does not exist yet,
// bucketOf creates it and adds it to its parent's list. buckets holds all buckets so far, by their joined keys.
func bucketOf(buckets map[string]object, keys eventsvc.Row) object {
	texts := make([]string, len(keys))
	for i, key := range keys {
		texts[i] = key.Raw
	}
	joined := strings.Join(texts, "\n")
	if bucket := buckets[joined]; bucket != nil {
		return bucket
	}

	bucket := object{"key": eventsvc.Text(keys[len(keys)-1])}
	buckets[joined] = bucket
	parent := bucketOf(buckets, keys[:len(keys)-1])
	siblings, _ := parent["buckets"].([]object)
	parent["buckets"] = append(siblings, bucket)
	return bucket
}

// statsBy runs the query for one level of the nesting. For the opcode stats, each series has one row, with no time.
func (t *task) statsBy(by []string, aggregates []eventsvc.Aggregate) ([]series, error) {
	if t.Opcode == "statstrend" {
		return t.timeSeries(t.Timestamp, "hours", by, aggregates...)
	}
	rows, err := t.groups(by, aggregates...)
	if err != nil {
		return nil, err
	}
	var all []series
	for _, row := range rows {
		all = append(all, series{keys: row[:len(by)], rows: []eventsvc.Row{row[len(by):]}})
	}
	return all, nil
}

// statsResult returns one group's statistics: one object for the opcode stats. For statstrend, it returns a list with
// one object per period.
func (t *task) statsResult(rows []eventsvc.Row, aggregates []eventsvc.Aggregate) any {
	if t.Opcode == "stats" {
		return t.statsBody(rows[0], aggregates)
	}
	periods := make([]json.RawMessage, len(rows)) // encoded JSON takes far less memory than maps
	for i, row := range rows {
		body := t.statsBody(row[1:], aggregates)
		body["period"] = raw(row[0])
		periods[i] = rawjson.MustEncode(body)
	}
	return periods
}

// statsBody returns the statistics in one row. If the field has values but none is a number, statsBody returns only
// the count of the values, which is the last aggregate.
func (t *task) statsBody(row eventsvc.Row, aggregates []eventsvc.Aggregate) object {
	last := len(row) - 1
	numberCount, valueCount := row[0], row[last]
	if numberCount.Num == 0 && valueCount.Num > 0 {
		return object{"stats": object{"count": raw(valueCount)}}
	}

	body := object{"stats": object{}}
	for i, aggregate := range aggregates[:last] {
		group, name := fql.StatName(aggregate)
		figures, ok := body[group].(object)
		if !ok {
			figures = object{}
			body[group] = figures
		}
		wanted := group != "stats" || t.wantsStat(name)
		if wanted && raw(row[i]) != nil {
			figures[name] = raw(row[i])
		}
	}
	return body
}

// wantsStat reports whether the action asks for a statistic. An action that names none asks for all.
func (t *task) wantsStat(name string) bool {
	matches := func(stat string) bool { return strings.EqualFold(stat, name) }
	return len(t.Stats) == 0 || slices.ContainsFunc(t.Stats, matches)
}
