package eventsvc

import (
	"context"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// NewestByName returns, for each name, up to limit of the newest events whose field at path holds that name. Names are
// compared without regard to case. It reads the table only once, even for the names of a whole page of hosts.
func (s *Service) NewestByName(
	ctx context.Context, session *cluster.Session, selection Selection, path string, names []string, limit int,
) ([][]column.Event, error) {
	positions := namePositions{}
	for i, name := range names {
		positions[strings.ToLower(name)] = i
	}
	return runQuery(ctx, s, session, selection, func(ctx context.Context, q *query) ([][]column.Event, error) {
		tops := make([][]*topHits, len(names)) // by name, then by worker
		for i := range tops {
			tops[i] = topHits{query: q, ordering: newestFirst, limit: limit}.copyPerWorker()
		}
		err := forEachPart(ctx, newestFirst.sortParts(q.parts), func(worker int, part events.Part) error {
			needsPart := func(byWorker []*topHits) bool { return byWorker[worker].mayHaveHit(part) }
			if !slices.ContainsFunc(tops, needsPart) {
				return nil
			}
			return q.readMatching(ctx, part, func(c *chunk) {
				for position, rows := range positions.splitRows(c.field(path), c.rows) {
					tops[position][worker].add(c, rows)
				}
			})
		})
		if err != nil {
			return nil, err
		}

		hits := make([][]hit, len(names))
		for i := range hits {
			hits[i] = mergeTops(tops[i])
		}
		found, err := q.fetch(ctx, numbersOfHits(slices.Concat(hits...)))
		if err != nil {
			return nil, err
		}
		lists := make([][]column.Event, len(names))
		for i, name := range names {
			// If a name is given twice, its hits were collected only at its last position.
			lists[i] = eventsOfHits(found, hits[positions[strings.ToLower(name)]])
		}
		return lists, nil
	})
}

// namePositions maps each wanted name, in lower case, to its position in the caller's list.
type namePositions map[string]int

// find returns the position of each wanted name that occurs among the values. No position is repeated.
func (p namePositions) find(values []rawjson.Value) []int {
	var positions []int
	for _, value := range values {
		position, wanted := p[strings.ToLower(value.Str)]
		if wanted && value.Type == gjson.String && !slices.Contains(positions, position) {
			positions = append(positions, position)
		}
	}
	return positions
}

// splitRows groups rows by the wanted names that they hold in a field. The result is keyed by the name's position.
func (p namePositions) splitRows(field *column.Field, rows []uint16) map[int][]uint16 {
	positionsByCode := mapCodes(field, rows, p.find)
	if !slices.ContainsFunc(positionsByCode, func(positions []int) bool { return positions != nil }) {
		return nil // the column's codes need not be unpacked
	}
	codes := field.Codes()
	rowsByPosition := map[int][]uint16{}
	for _, row := range rows {
		for _, position := range positionsByCode[codes[row]] {
			rowsByPosition[position] = append(rowsByPosition[position], row)
		}
	}
	return rowsByPosition
}
