package eventsvc_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const start = 1_700_000_000_000

var (
	fields = []string{
		"city", "n", "price", "big", "odd", "tags", "net", "net.ip", "items.sku", "items.qty", "tags.0", "rare.k7",
		"none", "_timestamp", "_date.dayOfWeek",
	}
	cities = []any{"Pune", "Oslo", "São Paulo", "5", nil}
	odd    = []any{
		json.Number("5"), json.Number("5.0"), json.Number("-0"), json.Number("1e3"), json.Number("0.30000000000000004"),
		json.Number("18446744073709551615"), "5", true, false, map[string]any{},
	}
	words = []string{"disk", "Full", "timeout", "zürich"}
)

// makeEvent returns a random event. The kind decides how a block can store it: kind 0 has numbers that can be packed,
// kind 1 has more keys than a block has columns, and kinds 2 and 3 mix types in one field.
func makeEvent(random *rand.Rand, number, kind int) event {
	pick := func(from []any) any { return from[random.IntN(len(from))] }
	numeral := func(format string, args ...any) json.Number { return json.Number(fmt.Sprintf(format, args...)) }
	data := map[string]any{
		"city":    pick(cities),
		"n":       numeral("%d", random.IntN(2000)-500),
		"price":   numeral("%.*f", random.IntN(3), 1+random.Float64()*900),
		"odd":     pick(odd),
		"big":     numeral("%d", math.MaxInt64-random.Int64N(1000)),
		"tags":    []any{pick(cities[:4]), pick(odd)}[:random.IntN(3)],
		"net":     map[string]any{"ip": pick(cities)},
		"items":   []any{map[string]any{"sku": pick(cities), "qty": numeral("%d", random.IntN(4))}, map[string]any{"sku": "x"}},
		"message": fmt.Sprint(words[random.IntN(len(words))], " ", words[kind%len(words)]),
	}
	switch kind {
	case 1:
		data["rare"] = map[string]any{fmt.Sprint("k", number): numeral("1"), fmt.Sprint("j", number): nil, fmt.Sprint("k", random.IntN(9)): pick(odd)}
	case 2:
		data["n"], data["net.ip"], data["big"] = pick([]any{data["n"], "5"}), pick(odd), numeral("%d", math.MinInt64+random.Int64N(1000))
	case 3:
		data[""], data["net"] = map[string]any{"city": "hidden"}, pick(odd)
	}
	for _, key := range slices.Sorted(maps.Keys(data)) {
		if random.IntN(8) == 0 {
			delete(data, key)
		}
	}
	e := event{ID: fmt.Sprint("e", number), Timestamp: start + int64(number)*60_000 - random.Int64N(1<<(7*kind)), Data: data}
	if kind == 3 && random.IntN(50) == 0 {
		e.Data = pick([]any{[]any{data}, "disk", map[string]any{}})
	}
	return e
}

func drawCondition(t *rapid.T, depth int) condition {
	switch kind := rapid.IntRange(0, 4+3*min(depth, 1)).Draw(t, "condition"); kind {
	case 0:
		field := rapid.SampledFrom(fields).Draw(t, "field")
		return condition{field + " is not null", func(e event) bool { return len(e.at(field)) > 0 }}
	case 1:
		a, b := rapid.SampledFrom(words).Draw(t, "word"), rapid.SampledFrom(words).Draw(t, "word")
		return condition{"match('" + a + " " + b + "')", func(e event) bool {
			return strings.Contains(stringsIn(e.Data), strings.ToLower(a)) && strings.Contains(stringsIn(e.Data), strings.ToLower(b))
		}}
	case 2:
		sign := rapid.SampledFrom([]string{"<", ">="}).Draw(t, "sign")
		minute := rapid.IntRange(0, 4000).Draw(t, "minute")
		return comparison("_timestamp", sign, json.Number(fmt.Sprint(start+minute*60_000)))
	case 5:
		inner := drawCondition(t, depth-1)
		return condition{"not (" + inner.fql + ")", func(e event) bool { return !inner.holds(e) }}
	case 6, 7:
		a, b := drawCondition(t, depth-1), drawCondition(t, depth-1)
		if kind == 6 {
			return condition{"(" + a.fql + " or " + b.fql + ")", func(e event) bool { return a.holds(e) || b.holds(e) }}
		}
		return condition{a.fql + " and " + b.fql, func(e event) bool { return a.holds(e) && b.holds(e) }}
	}
	operand := rapid.SampledFrom([]any{
		"Pune", "5", "%o", true, json.Number("5"), json.Number("-12"), json.Number("450.5"), json.Number("0"),
		json.Number("1e3"), json.Number("9223372036854775300"),
	}).Draw(t, "operand")
	signs := map[int][]string{1: {"=", "!="}, 2: {"=", "!=", "<", ">="}, 3: {"=", "!=", "<", ">=", "like"}}[rank(operand)]
	return comparison(rapid.SampledFrom(fields[:len(fields)-2]).Draw(t, "field"), rapid.SampledFrom(signs).Draw(t, "sign"), operand)
}

func decode(t *rapid.T, response *client.Response, target any) {
	decoder := json.NewDecoder(bytes.NewReader(response.Data))
	decoder.UseNumber()
	if response.Err() != nil || decoder.Decode(target) != nil {
		t.Fatalf("%s", response.Raw)
	}
}

func checkGroups(t *rapid.T, root testcluster.Caller, where condition, matching []event) {
	by := rapid.SliceOfNDistinct(rapid.SampledFrom(fields), 0, 2, rapid.ID).Draw(t, "by")
	function := rapid.SampledFrom([]string{"count(", "count(distinct ", "sum(", "min(", "max(", "avg(", "median("}).Draw(t, "function")
	field := rapid.SampledFrom(fields).Draw(t, "of")
	query := fmt.Sprintf("select count(*), %s%s) from t where %s", function, field, where.fql)
	if len(by) > 0 {
		query += " group by " + strings.Join(by, ", ")
	}
	var got struct{ Fql struct{ Rows [][]any } }
	decode(t, root.Try(fqlQuery, client.Variables{"q": query}), &got)
	want := groupBy(by, matching)
	if len(got.Fql.Rows) != len(want) {
		t.Fatalf("%s gives %d groups, want %d", query, len(got.Fql.Rows), len(want))
	}
	for i, row := range got.Fql.Rows {
		value, figure := row[len(by)+1], aggregate(function, field, want[i].events)
		same := (value == nil) == (figure == nil)
		least, most := textBounds(field, want[i].events)
		if figure == nil && (function == "min(" || function == "max(") {
			same = value == map[string]any{"min(": least, "max(": most}[function]
		} else if same && value != nil {
			a, _ := exact(value.(json.Number)).Float64()
			b, _ := figure.Float64()
			tolerance := 1e-9 * (1 + math.Abs(b))
			if field == "big" {
				tolerance += 4096
			}
			usesFloats := function == "avg(" || function == "median("
			same = text(value) == figure.RatString() || (usesFloats && math.Abs(a-b) <= tolerance)
		}
		if !same || slices.CompareFunc(row[:len(by)], want[i].keys, compare) != 0 || text(row[len(by)]) != fmt.Sprint(len(want[i].events)) {
			t.Fatalf("%s gives %v, want %v %d %v", query, row, want[i].keys, len(want[i].events), figure)
		}
	}
}

func checkPages(t *rapid.T, root testcluster.Caller, where condition, matching []event) {
	field, descending := rapid.SampledFrom(fields).Draw(t, "sort"), rapid.Bool().Draw(t, "descending")
	sortBy(field, descending, matching)
	variables := client.Variables{
		"where": where.fql,
		"sort":  client.Variables{"path": field, "descending": descending},
		"first": rapid.SampledFrom([]int{1, 40, 1500}).Draw(t, "first"),
	}
	for seen, page := 0, 0; page < 3; page++ {
		var got struct {
			Events struct {
				Nodes []struct {
					ID   string
					Data any
				}
				PageInfo struct {
					HasNextPage bool
					EndCursor   string
				}
			}
		}
		decode(t, root.Try(`query ($where: String!, $sort: EventSort!, $first: Int!, $after: String) {
			events(table: "t", where: {expr: $where}, sort: [$sort], first: $first, after: $after) {
				nodes { id data } pageInfo { hasNextPage endCursor } } }`, variables), &got)
		for _, node := range got.Events.Nodes {
			if seen == len(matching) || node.ID != matching[seen].ID || !reflect.DeepEqual(node.Data, matching[seen].Data) {
				t.Fatalf("event %d is %v, want %v", seen, node, matching[seen:min(seen+1, len(matching))])
			}
			seen++
		}
		more := got.Events.PageInfo.HasNextPage
		if more != (seen < len(matching)) {
			t.Fatalf("after %d of %d events, hasNextPage is %t", seen, len(matching), more)
		}
		if !more {
			return
		}
		variables["after"] = got.Events.PageInfo.EndCursor
	}
}

func TestQueriesAgreeWithANaiveEvaluatorAcrossTailBlocksAndARestart(t *testing.T) {
	n, random := testcluster.One(t), rand.New(rand.NewPCG(1, 2))
	n.As(t).Do(`mutation { putEventTable(input: {name: "t"}) { name } }`)
	var all []event
	for _, step := range []struct {
		kind, events int
		then         string
	}{{0, 900, ""}, {0, 900, "seal"}, {1, 800, "seal"}, {2, 300, "seal"}, {3, 300, "seal"}, {2, 200, "restart"}} {
		from := len(all)
		for range step.events {
			all = append(all, makeEvent(random, len(all), step.kind))
		}
		for rest := all[from:]; len(rest) > 0; {
			size := min(len(rest), []int{1, 7, 200}[random.IntN(3)])
			n.As(t).Do(ingest, client.Variables{"events": rest[:size]})
			rest = rest[size:]
		}
		switch step.then {
		case "seal":
			seal(t, n)
		case "restart":
			n.Kill()
			n.Start()
			n.AwaitReady()
		}
		testkit.Property(t, 70, func(rt *rapid.T) {
			where := drawCondition(rt, 2)
			matching := slices.DeleteFunc(slices.Clone(all), func(e event) bool { return !where.holds(e) })
			checkGroups(rt, n.As(t), where, matching)
			checkPages(rt, n.As(t), where, matching)
		})
	}
}
