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

// raw returns the JSON text of a value, or nil if the value is null.
func raw(v rawjson.Value) json.RawMessage {
	if v.Type == gjson.Null {
		return nil
	}
	return json.RawMessage(v.Raw)
}

// descending reports whether the order is descending, which is the default.
func (s sort) descending() (bool, error) {
	switch strings.ToLower(s.Order) {
	case "", "desc":
		return true, nil
	case "asc":
		return false, nil
	default:
		return false, fault.New(fault.BadInput, "an order must be asc or desc")
	}
}

// nesting is the list of fields by which an action groups, the outermost first.
type nesting struct {
	fields []string // as the client named them
	paths  []string
	order  []eventsvc.Sort
}

// parseNesting reads the action's nesting, which must have at least minLevels levels.
func (t *task) parseNesting(minLevels int) (nesting, error) {
	if len(t.Nesting) < minLevels {
		return nesting{}, fault.New(fault.BadInput, "%s needs a nesting", t.Opcode)
	}
	var result nesting
	for i, text := range t.Nesting {
		var level sort
		err := json.Unmarshal(text, &level.Field)
		if err != nil {
			err = json.Unmarshal(text, &level)
		}
		if err != nil {
			return nesting{}, fault.New(fault.BadInput, "nesting must be a list of fields")
		}
		descending, err := level.descending()
		if err != nil {
			return nesting{}, err
		}
		result.fields = append(result.fields, level.Field)
		result.paths = append(result.paths, t.names.Path(level.Field))
		result.order = append(result.order, eventsvc.Sort{Column: i, Descending: descending})
	}
	return result, nil
}

// groups groups the task's events by the given paths. Each row holds a group's keys, followed by its aggregates.
func (t *task) groups(by []string, aggregates ...eventsvc.Aggregate) ([]eventsvc.Row, error) {
	return t.Service.Group(t.Context(), t.Session, eventsvc.Grouping{
		Selection:    t.events,
		By:           by,
		Aggregates:   aggregates,
		OmitNullKeys: true,
		ByText:       true,
	})
}

// counted returns what a group, histogram or trend counts: events, or the distinct values of UniqueCountOn.
func (t *task) counted() eventsvc.Aggregate {
	if t.UniqueCountOn != "" {
		return eventsvc.Aggregate{Func: eventsvc.DistinctCount, Path: t.names.Path(t.UniqueCountOn)}
	}
	return eventsvc.Aggregate{Func: eventsvc.Count}
}

// listing returns the page of events that a query asks for.
func (t *task) listing() (eventsvc.Listing, error) {
	const defaultLimit, maxLimit = 10, 10_000
	order := cmp.Or(t.Sort, &sort{})
	descending, err := order.descending()
	if err != nil {
		return eventsvc.Listing{}, err
	}
	limit := defaultLimit
	if t.Limit != nil {
		limit = *t.Limit
	}
	if err := fault.CheckRange("limit", new(int64(limit)), 1, maxLimit); err != nil {
		return eventsvc.Listing{}, err
	}

	sortPath := t.names.Path(cmp.Or(order.Field, column.TimePath))
	listing := eventsvc.Listing{
		Selection: t.events,
		Limit:     limit,
		After:     t.ScrollID,
		Order:     []eventsvc.Order{{Path: sortPath, Descending: descending}},
	}
	if t.ScrollID == "" {
		listing.Offset = t.From
	}
	return listing, nil
}

// list answers the opcode "query" with a page of events, and the number of all events that match.
func (t *task) list() (answer, error) {
	listing, err := t.listing()
	if err != nil {
		return answer{}, err
	}
	page, err := t.Service.List(t.Context(), t.Session, listing)
	if err != nil {
		return answer{}, err
	}
	t.events.Within = page.Within // count among the same events that the page was taken from
	total, err := t.groups(nil, eventsvc.Aggregate{Func: eventsvc.Count})
	if err != nil {
		return answer{}, err
	}

	documents := []object{}
	for _, event := range page.Events {
		documents = append(documents, documentBody(event))
	}
	body := object{"documents": documents, "totalHits": raw(total[0][0]), "moreDataAvailable": page.More}
	if t.ScrollRequest || t.ScrollID != "" {
		body["scrollId"] = cmp.Or(page.Last, t.ScrollID)
	}
	return answer{body: body, events: page.Events}, nil
}

func (t *task) count() (answer, error) {
	aggregate := eventsvc.Aggregate{Func: eventsvc.Count, Path: t.names.Path(t.Field)}
	if t.Distinct && t.Field != "" {
		aggregate.Func = eventsvc.DistinctCount
	}
	rows, err := t.groups(nil, aggregate)
	if err != nil {
		return answer{}, err
	}
	return answer{body: object{"count": raw(rows[0][0])}, columns: []string{"count"}, rows: rows}, nil
}

// distinct lists the distinct combinations of values of the nesting's fields.
func (t *task) distinct() (answer, error) {
	by, err := t.parseNesting(1)
	if err != nil {
		return answer{}, err
	}
	rows, err := t.groups(by.paths)
	if err != nil {
		return answer{}, err
	}

	eventsvc.SortRows(rows, by.order)
	texts := make([][]string, len(rows))
	for i, row := range rows {
		for _, key := range row {
			texts[i] = append(texts[i], eventsvc.Text(key))
		}
	}
	return answer{body: object{"headers": by.fields, "result": texts}, columns: by.fields, rows: rows}, nil
}

// group computes a count or another aggregate for each combination of values of the nesting's fields.
func (t *task) group() (answer, error) {
	by, err := t.parseNesting(1)
	aggregate, name, aggregateErr := t.groupAggregate()
	if err != nil {
		return answer{}, err
	}
	if aggregateErr != nil {
		return answer{}, aggregateErr
	}
	rows, err := t.groups(by.paths, aggregate)
	if err != nil {
		return answer{}, err
	}
	tree := groupTree(rows, len(by.paths))
	return answer{body: object{"result": tree}, columns: append(by.fields, name), rows: rows}, nil
}

// groupAggregate returns the aggregate that a group action asks for, and the name of its column.
func (t *task) groupAggregate() (_ eventsvc.Aggregate, name string, _ error) {
	if t.UniqueCountOn != "" || t.AggregationField == "" || t.AggregationType == "" {
		return t.counted(), "count", nil
	}
	aggregate := eventsvc.Aggregate{
		Func: eventsvc.Func(strings.ToUpper(t.AggregationType)),
		Path: t.names.Path(t.AggregationField),
	}
	return aggregate, strings.ToLower(t.AggregationType), checkStats(t.AggregationType)
}

// groupTree turns rows of keys and one value into nested objects, with a level for each key.
func groupTree(rows []eventsvc.Row, keyCount int) object {
	tree := object{}
	for _, row := range rows {
		level := tree
		for _, key := range row[:keyCount-1] {
			inner, ok := level[eventsvc.Text(key)].(object)
			if !ok {
				inner = object{}
				level[eventsvc.Text(key)] = inner
			}
			level = inner
		}
		if value := raw(row[keyCount]); value != nil {
			level[eventsvc.Text(row[keyCount-1])] = value
		}
	}
	return tree
}

// checkStats returns an error unless each name is the name of a statistic, in upper or lower case.
func checkStats(names ...string) error {
	for _, name := range names {
		known := slices.ContainsFunc(eventsvc.Stats("", nil), func(aggregate eventsvc.Aggregate) bool {
			_, statName := fql.StatName(aggregate)
			return strings.EqualFold(name, statName)
		})
		if !known {
			return fault.New(fault.BadInput, "there is no stat %s", fault.Quote(name))
		}
	}
	return nil
}
