package foxtrot

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// stats answers stats and statstrend, with a query for each level of the nesting.
func (t *task) stats() (result answer, _ error) {
	fields, paths, _, err := t.nesting(0)
	if err = cmp.Or(err, checkStats(t.Stats...)); err != nil {
		return result, err
	}
	percents := t.Percentiles
	if slices.Contains(t.Flags, "STATS_SKIP_PERCENTILES") {
		percents = nil
	} else if len(percents) == 0 {
		percents = eventsvc.UsualPercents()
	}
	path := t.names.Path(t.Field)
	aggregates := append(eventsvc.Stats(path, percents), eventsvc.Aggregate{Func: eventsvc.Count, Path: path})

	result = answer{body: object{}, columns: fields}
	if t.Opcode == "statstrend" {
		result.body["result"], result.columns = []object{}, append(result.columns, "period")
	}
	for _, a := range aggregates[:len(aggregates)-1] {
		group, name := fql.StatName(a)
		result.columns = append(result.columns, group+"."+name)
	}
	nodes := map[string]object{"": result.body} // by their keys
	for depth := range len(paths) + 1 {
		all, err := t.level(paths[:depth], aggregates)
		if result.rows = nil; err != nil {
			return result, err
		}
		for _, s := range all {
			node := nodeOf(nodes, s.keys)
			node["result"] = t.values(s.rows, aggregates)
			for _, row := range s.keyed() {
				result.rows = append(result.rows, row[:len(row)-1])
			}
		}
	}
	return result, nil
}

// nodeOf returns the bucket of some keys, which it adds to its parent's if it is new.
func nodeOf(nodes map[string]object, keys eventsvc.Row) object {
	texts := make([]string, len(keys))
	for i, key := range keys {
		texts[i] = key.Raw
	}
	label := strings.Join(texts, "\n")
	if nodes[label] == nil {
		nodes[label] = object{"key": eventsvc.Text(keys[len(keys)-1])}
		parent := nodeOf(nodes, keys[:len(keys)-1])
		siblings, _ := parent["buckets"].([]object)
		parent["buckets"] = append(siblings, nodes[label])
	}
	return nodes[label]
}

func (t *task) level(by []string, aggregates []eventsvc.Aggregate) (all []series, _ error) {
	if t.Opcode == "statstrend" {
		return t.over(t.Timestamp, "hours", by, aggregates...)
	}
	rows, err := t.groups(by, aggregates...)
	for _, row := range rows {
		all = append(all, series{keys: row[:len(by)], rows: []eventsvc.Row{row[len(by):]}})
	}
	return all, err
}

func (t *task) values(rows []eventsvc.Row, aggregates []eventsvc.Aggregate) any {
	if t.Opcode == "stats" {
		return t.value(rows[0], aggregates)
	}
	list := make([]json.RawMessage, len(rows)) // which are far smaller than maps
	for i, row := range rows {
		value := t.value(row[1:], aggregates)
		value["period"] = raw(row[0])
		list[i] = rawjson.MustEncode(value)
	}
	return list
}

// value gives a field that has values but no numbers only their count, which is the last of the aggregates.
func (t *task) value(row eventsvc.Row, aggregates []eventsvc.Aggregate) object {
	last := len(row) - 1
	if row[0].Num == 0 && row[last].Num > 0 {
		return object{"stats": object{"count": raw(row[last])}}
	}
	groups := map[string]object{"stats": {}}
	for i, a := range aggregates[:last] {
		group, name := fql.StatName(a)
		asked := len(t.Stats) == 0 || group != "stats" || slices.ContainsFunc(t.Stats, func(stat string) bool { return strings.EqualFold(stat, name) })
		if groups[group] == nil {
			groups[group] = object{}
		}
		if asked && raw(row[i]) != nil {
			groups[group][name] = raw(row[i])
		}
	}
	value := object{}
	for group, figures := range groups {
		value[group] = figures
	}
	return value
}
