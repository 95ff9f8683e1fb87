package foxtrot

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// raw returns nil for null.
func raw(v rawjson.Value) json.RawMessage {
	if v.Type == gjson.Null {
		return nil
	}
	return json.RawMessage(v.Raw)
}

func (s sort) descending() (bool, error) {
	if order := strings.ToLower(s.Order); order == "" || order == "desc" || order == "asc" {
		return order != "asc", nil
	}
	return false, fault.New(fault.BadInput, "an order must be asc or desc")
}

// nesting returns its fields as they were named, their paths, and their order.
func (t *task) nesting(least int) (fields, paths []string, order []eventsvc.Sort, _ error) {
	if len(t.Nesting) < least {
		return nil, nil, nil, fault.New(fault.BadInput, "%s needs a nesting", t.Opcode)
	}
	for i, level := range t.Nesting {
		var s sort
		if json.Unmarshal(level, &s.Field) != nil && json.Unmarshal(level, &s) != nil {
			return nil, nil, nil, fault.New(fault.BadInput, "nesting must be a list of fields")
		}
		descending, err := s.descending()
		if err != nil {
			return nil, nil, nil, err
		}
		fields, paths, order = append(fields, s.Field), append(paths, t.names.Path(s.Field)), append(order, eventsvc.Sort{Column: i, Descending: descending})
	}
	return fields, paths, order, nil
}

func (t *task) groups(by []string, aggregates ...eventsvc.Aggregate) ([]eventsvc.Row, error) {
	return t.Service.Group(t.Context(), t.Session, eventsvc.Grouping{Selection: t.events, By: by, Aggregates: aggregates, Complete: true, ByText: true})
}

// counted is what a group, histogram or trend counts.
func (t *task) counted() eventsvc.Aggregate {
	if t.UniqueCountOn != "" {
		return eventsvc.Aggregate{Func: eventsvc.DistinctCount, Path: t.names.Path(t.UniqueCountOn)}
	}
	return eventsvc.Aggregate{Func: eventsvc.Count}
}

func (t *task) list() (answer, error) {
	const defaultLimit, maxLimit = 10, 10_000
	order, limit := *cmp.Or(t.Sort, &sort{}), *cmp.Or(t.Limit, new(defaultLimit))
	descending, err := order.descending()
	if err = cmp.Or(err, fault.CheckRange("limit", new(int64(limit)), 1, maxLimit)); err != nil {
		return answer{}, err
	}
	listing := eventsvc.Listing{Selection: t.events, Limit: limit, After: t.ScrollID, Order: []eventsvc.Order{{Path: t.names.Path(cmp.Or(order.Field, column.TimePath)), Descending: descending}}}
	if t.ScrollID == "" {
		listing.Offset = t.From
	}
	page, err := t.Service.List(t.Context(), t.Session, listing)
	if err != nil {
		return answer{}, err
	}
	t.events.Within = page.Within
	total, err := t.groups(nil, eventsvc.Aggregate{Func: eventsvc.Count})
	if err != nil {
		return answer{}, err
	}
	documents := []object{}
	for _, event := range page.Events {
		documents = append(documents, documentBody(event))
	}
	result := answer{body: object{"documents": documents, "totalHits": raw(total[0][0]), "moreDataAvailable": page.More}, events: page.Events}
	if t.ScrollRequest || t.ScrollID != "" {
		result.body["scrollId"] = cmp.Or(page.Last, t.ScrollID)
	}
	return result, nil
}

func (t *task) count() (answer, error) {
	a := eventsvc.Aggregate{Func: eventsvc.Count, Path: t.names.Path(t.Field)}
	if t.Distinct && t.Field != "" {
		a.Func = eventsvc.DistinctCount
	}
	rows, err := t.groups(nil, a)
	if err != nil {
		return answer{}, err
	}
	return answer{body: object{"count": raw(rows[0][0])}, columns: []string{"count"}, rows: rows}, nil
}

func (t *task) distinct() (answer, error) {
	fields, paths, order, err := t.nesting(1)
	if err != nil {
		return answer{}, err
	}
	rows, err := t.groups(paths)
	eventsvc.SortRows(rows, order)
	texts := make([][]string, len(rows))
	for i, row := range rows {
		for _, key := range row {
			texts[i] = append(texts[i], eventsvc.Text(key))
		}
	}
	return answer{body: object{"headers": fields, "result": texts}, columns: fields, rows: rows}, err
}

func (t *task) group() (answer, error) {
	fields, paths, _, err := t.nesting(1)
	a, name := t.counted(), "count"
	if t.UniqueCountOn == "" && t.AggregationField != "" && t.AggregationType != "" {
		a, name = eventsvc.Aggregate{Func: eventsvc.Func(strings.ToUpper(t.AggregationType)), Path: t.names.Path(t.AggregationField)}, strings.ToLower(t.AggregationType)
		err = cmp.Or(err, checkStats(t.AggregationType))
	}
	if err != nil {
		return answer{}, err
	}
	rows, err := t.groups(paths, a)
	tree := object{}
	for _, row := range rows {
		level, last := tree, len(paths)-1
		for _, key := range row[:last] {
			inner, ok := level[eventsvc.Text(key)].(object)
			if !ok {
				inner = object{}
				level[eventsvc.Text(key)] = inner
			}
			level = inner
		}
		if value := raw(row[last+1]); value != nil {
			level[eventsvc.Text(row[last])] = value
		}
	}
	return answer{body: object{"result": tree}, columns: append(fields, name), rows: rows}, err
}

func checkStats(names ...string) error {
	for _, name := range names {
		if !slices.ContainsFunc(eventsvc.Stats("", nil), func(a eventsvc.Aggregate) bool {
			_, known := fql.StatName(a)
			return strings.EqualFold(name, known)
		}) {
			return fault.New(fault.BadInput, "there is no stat %s", fault.Quote(name))
		}
	}
	return nil
}
