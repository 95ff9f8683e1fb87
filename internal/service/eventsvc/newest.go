package eventsvc

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// owners are names, by their places in a list and in lower case.
type owners map[string]int

func (o owners) named(values []rawjson.Value) (places []int) {
	for _, v := range values {
		if place, ok := o[strings.ToLower(v.Str)]; ok && v.Type == gjson.String && !slices.Contains(places, place) {
			places = append(places, place)
		}
	}
	return places
}

// NewestOf returns, in one pass, for each name the newest events that have it in a field, in any case.
func (s *Service) NewestOf(ctx context.Context, session *cluster.Session, selection Selection, path string, names []string, most int) ([][]column.Event, error) {
	places := owners{}
	for i, name := range names {
		places[strings.ToLower(name)] = i
	}
	return run(ctx, s, session, selection, func(ctx context.Context, q *query) ([][]column.Event, error) {
		tops := make([][]*top, len(names)) // by name, and then by worker
		for i := range tops {
			for range workers(q.parts) {
				tops[i] = append(tops[i], &top{query: q, orders: newestFirst, most: most})
			}
		}
		err := spread(ctx, newestFirst.promising(q.parts), func(worker int, p events.Part) error {
			if !slices.ContainsFunc(tops, func(t []*top) bool { return t[worker].wants(p) }) {
				return nil
			}
			return q.read(ctx, p, func(c *chunk) {
				for place, rows := range places.split(c.field(path), c.rows) {
					tops[place][worker].add(c, rows)
				}
			})
		})
		hits := make([][]hit, len(names))
		for i := range hits {
			hits[i] = best(tops[i])
		}
		found, fetchErr := q.fetch(ctx, numbersOfHits(slices.Concat(hits...)))
		lists := make([][]column.Event, len(names))
		for i, name := range names {
			lists[i] = pick(found, hits[places[strings.ToLower(name)]])
		}
		return lists, cmp.Or(err, fetchErr)
	})
}

// split returns the rows of each owner.
func (o owners) split(f *column.Field, rows []uint16) map[int][]uint16 {
	named, owned := byCode(f, rows, o.named), map[int][]uint16{}
	if slices.ContainsFunc(named, func(places []int) bool { return places != nil }) {
		codes := f.Codes()
		for _, row := range rows {
			for _, place := range named[codes[row]] {
				owned[place] = append(owned[place], row)
			}
		}
	}
	return owned
}
