package eventfile_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/internal/files/eventfile"
	"github.com/graft/graft/internal/testing/testkit"
)

type options = eventfile.Options

func read(text string, opts options) (*eventfile.File, []eventfile.Event, error) {
	open := func() io.Reader { return strings.NewReader(text) }
	file, err := eventfile.Check(open, opts)
	if err != nil {
		return nil, nil, err
	}
	var events []eventfile.Event
	for event, err := range file.Events(open()) {
		if err != nil {
			return nil, nil, err
		}
		events = append(events, event)
	}
	return file, events, nil
}

type reading struct {
	file string
	opts options
	// want lists each event's time (or its data, if it has no time), and then the start of each problem. If the whole
	// file is refused, want is a part of the error.
	want []string
	note string
}

func check(t *testing.T, cases map[string]reading) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			file, events, err := read(c.file, c.opts)
			if err != nil {
				if len(c.want) != 1 || !strings.Contains(err.Error(), c.want[0]) {
					t.Fatalf("got %v, want %q", err, c.want)
				}
				return
			}
			var got []string
			for _, event := range events {
				if event.Timestamp == nil {
					got = append(got, string(event.Data))
				} else {
					got = append(got, time.UnixMilli(*event.Timestamp).UTC().Format(time.RFC3339Nano))
				}
			}
			for _, bad := range file.Problems {
				text := bad.Error()
				if i := len(got); i < len(c.want) && strings.HasPrefix(text, c.want[i]) {
					text = c.want[i]
				}
				got = append(got, text)
			}
			if diff := cmp.Diff(c.want, got); diff != "" || !strings.Contains(strings.Join(file.Notes, "\n"), c.note) {
				t.Errorf("%s\nnotes: %q", diff, file.Notes)
			}
		})
	}
}

func TestJSON(t *testing.T) {
	a, b := `{"a":9007199254740993}`, `{"b":["}\"\\",1.50]}`
	check(t, map[string]reading{
		"lines":  {file: a + "\r\n\r\n" + b + ",\r\n", want: []string{a, b}},
		"list":   {file: "[" + a + "," + b + "]", want: []string{a, b}},
		"joined": {file: a + b + " [" + a + "]", want: []string{a, b, a}},
		"indented": {
			file: "{\n \"a\": 9007199254740993\n}\n{\n \"b\": [\n\"}\\\"\\\\\", 1.50]\n}",
			want: []string{a, b},
		},
		"bad lines": {
			file: "{\"a\":\n" + a + "\n7\noops {}\n{\"a\":\"x\n" + b + "\n{",
			want: []string{
				a,
				b,
				"line 1: invalid JSON",
				"line 3: an event must be an object",
				"line 4: invalid",
				"line 5: invalid",
				"line 7: invalid",
			},
		},
		"bad document": {
			file: "[\n" + a + ",\n{\n\"a\": NaN},\n" + b + "]",
			want: []string{
				a,
				"line 4: invalid JSON: invalid character 'N' looking for beginning of value; the rest",
			},
		},
		"cut short": {file: "[\n" + a + ",\n", want: []string{a, "line 1: the list is never closed"}},
		"too large": {
			file: a + "\n" + `{"a":"` + strings.Repeat("x", 1<<20) + "\"}\n" + `{"a":"` + strings.Repeat("x", 17<<20) + "\"}\n" + b,
			want: []string{a, b, "line 2: the event has 1048584 bytes", "line 3: the value is not closed"},
		},
		"half an emoji": {
			file: `{"a":"\ud83d\udc68"} {"a":"\ud83d"}`,
			want: []string{`{"a":"\ud83d\udc68"}`, "line 1: the event has the escape"},
		},
		"grows": {
			file: `{"a":"` + strings.Repeat("\u2028", 200_000) + `"}`,
			want: []string{"line 1: the event has 1200008 bytes"},
		},
		"too deep": {
			file: strings.Repeat(`{"a":`, 33) + "1" + strings.Repeat("}", 33),
			want: []string{"line 1: the event is nested"},
		},
		"wrapped":    {file: `{"type":"list","features":[` + a + "]}", want: []string{"jq '.features[]'"}},
		"empty list": {file: "[]", want: []string{"no events"}},
		"empty":      {file: "\n", want: []string{"is empty"}},
	})
}

func TestCSV(t *testing.T) {
	check(t, map[string]reading{
		"as saved": {
			file: "\ufeffReport\r\n\r\na;b;c\r\n1;;x\r\n2;NULL;y\r\nTotal;3;\r\n",
			want: []string{`{"a":1,"c":"x"}`, `{"a":2,"c":"y"}`},
			note: "sum",
		},
		"bad row": {
			file: "a,b\n1,2\n1,2,3\n3,4",
			want: []string{`{"a":1,"b":2}`, `{"a":3,"b":4}`, "line 3: the row has 3 cells"},
		},
		"mixed": {
			file: "a,b\n1,\nn/a,",
			want: []string{`{"a":1}`, `{"a":"n/a"}`},
			note: `"1" is a number but "n/a"`,
		},
		"commas": {
			file: "a;b\n1,234;",
			want: []string{`{"a":"1,234"}`},
			note: "--decimal-comma or --thousands-comma",
		},
		"decimals": {
			file: "a;b;c\n1.234,50;1.234;1.5",
			opts: options{DecimalComma: true},
			want: []string{`{"a":1234.50,"b":1234,"c":"1.5"}`},
		},
		"thousands": {
			file: "a;b;c\n1,234.50;12,34,567;1,5",
			opts: options{ThousandsComma: true},
			want: []string{`{"a":1234.50,"b":1234567,"c":"1,5"}`},
		},
		"units":     {file: "a;b\n$5;", want: []string{`{"a":"$5"}`}, note: "unit"},
		"pasted":    {file: "```csv\na,b\n1,2\n```\n", want: []string{`{"a":1,"b":2}`}},
		"no header": {file: "2024-01-31,a\n2024-02-01,b\n", want: []string{"add a header"}},
		"no rows":   {file: "a,b\n", want: []string{"no events"}},
	})
	for cell, want := range map[string]string{
		"0": "0", "-3": "-3", "−3": "-3", "12.50": "12.50", "-.5": "-0.5", "1e-05": "1e-05",
		"9223372036854775807": "9223372036854775807", "TRUE": "true", "[1, 2]": "[1,2]",
		"007": `"007"`, `="12"`: `"12"`, "+4915": `"+4915"`, "12e45": `"12e45"`,
		"9223372036854775808": `"9223372036854775808"`, "1.0e999": `"1.0e999"`,
		"10.0.0.1": `"10.0.0.1"`, ".": `"."`, "-": `"-"`, "1_000": `"1_000"`, "[x]": `"[x]"`,
	} {
		check(t, map[string]reading{cell: {file: "a;b\n" + cell + ";", want: []string{`{"a":` + want + "}"}}})
	}
}

func TestTimes(t *testing.T) {
	const feb1, jan2 = "2024-02-01T00:00:00Z", "2024-01-02T00:00:00Z"
	check(t, map[string]reading{
		"path": {
			file: `{"p":{"t":1706745600000}}` + "\n" + `{"p":{"t":1.7067456e9}}` + "\n{}",
			opts: options{Time: "p.t"},
			want: []string{feb1, feb1, `line 3: the time "p.t" has no value`},
		},
		"column": {
			file: "n,Dep. Date\n1,1 Feb 2024\n2,soon",
			opts: options{Time: "dep. date"},
			want: []string{feb1, `line 3: "soon" is not a time`},
			note: "UTC",
		},
		"unknown": {
			file: `{"a":1,"p":{"t":2}}`,
			opts: options{Time: "t"},
			want: []string{`--time "t" is not among the fields "a", "p.t"`},
		},
		"found": {file: "time,Date\n12.5,2024-02-01", want: []string{feb1}, note: `from "Date"`},
		"not plain": {
			file: "n,born\n1,2024-02-01",
			want: []string{`{"n":1,"born":"2024-02-01"}`},
			note: `could name "born"`,
		},
		"not a time": {file: "n,date\n1,45322", want: []string{`{"n":1,"date":45322}`}, note: "count of days"},
		"not wanted": {
			file: "n,date\n1,20240201",
			opts: options{NoTime: true},
			want: []string{`{"n":1,"date":20240201}`},
		},
		"rounded": {
			file: "n,t\n1,1.70675E+12",
			opts: options{Time: "t"},
			want: []string{`line 2: "1.70675E+12" has lost digits`},
		},
		"zone": {
			file: "ts\n2024-02-01 01:00\n2024-07-01 02:00\n2024-02-01T00:00Z",
			opts: options{TimeZone: "Europe/Berlin"},
			want: []string{feb1, "2024-07-01T00:00:00Z", feb1},
		},
		"offset":   {file: "ts\n2024-02-01 05:30", opts: options{TimeZone: "+05:30"}, want: []string{feb1}},
		"bad zone": {file: "ts\n2024-02-01", opts: options{TimeZone: "Mars"}, want: []string{"--time-zone"}},
		"day first": {
			file: "ts\n01/02/2024\n13/02/2024",
			want: []string{feb1, "2024-02-13T00:00:00Z"},
			note: "order dmy",
		},
		"month first": {file: "ts\n1/2/24\n1/13/24", want: []string{jan2, "2024-01-13T00:00:00Z"}},
		"all alike":   {file: "ts\n02/02/2024", want: []string{"2024-02-02T00:00:00Z"}},
		"ambiguous": {
			file: "ts\n02.02.2024\n01.02.2024",
			want: []string{
				`line 3: "01.02.2024" is 1 February 2024 with --date-order dmy or 2 January 2024 with --date-order mdy,`,
			},
		},
		"short year":  {file: "ts\n31/01/24", want: []string{"24 January 2031 with --date-order ymd"}},
		"both years":  {file: "ts\n01/01/24\n01/02/24\n03/03/2024", want: []string{`line 3: "01/02/24" is`}},
		"both orders": {file: "ts\n13/02/2024\n02/13/2024", want: []string{"no one order: line 2"}},
		"told": {
			file: "ts\n01/02/2024\n13/02/2024",
			opts: options{DateOrder: "MDY"},
			want: []string{jan2, `line 3: "13/02/2024" is not a date in the order mdy`},
		},
	})
}

func ids(t *testing.T, text string, opts options) (ids []string) {
	_, events, err := read(text, opts)
	testkit.Check(t, err)
	for _, event := range events {
		ids = append(ids, event.ID)
	}
	return ids
}

func TestIDs(t *testing.T) {
	const file = "a,b\n1,x\n1,x\n2,y\n"
	want := ids(t, file, options{})
	if want[0] != "xkwyk3p0cgf264" || want[0] == want[1] {
		t.Errorf("got %q, and earlier imports would be doubled", want)
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, file)
	testkit.Check(t, errors.Join(err, w.Close()))
	for _, same := range []string{packed.String(), "a;b\r\n1;x\r\n\r\n1;\"x\"\r\n1;2;3\r\n2;y", file + "3,z\n"} {
		if got := ids(t, same, options{}); !slices.Equal(got[:3], want) {
			t.Errorf("%q: got %q, want %q", same, got, want)
		}
	}
	if other := ids(t, "a,b\n1,x\n5,x\n2,y\n", options{}); other[1] == want[1] || other[2] == want[2] {
		t.Errorf("another file has %q", other)
	}
	if got := ids(t, "a,b\n007,x\n,x\n1.2E+15,x\n12,y", options{ID: "a"}); !slices.Equal(got, []string{"007", "12"}) {
		t.Errorf("got %q from --id", got)
	}
}

func TestFoxtrotDocuments(t *testing.T) {
	file, events, err := read(`[{"id":"e1","timestamp":1700000000000,"data":{"city":"Pune"},"date":{"year":2023}}, {"city":"Goa"}]`, options{})
	testkit.Check(t, err)
	want := []eventfile.Event{{Line: 1, ID: "e1", Timestamp: new(int64(1700000000000)), Data: []byte(`{"city":"Pune"}`)}}
	if diff := cmp.Diff(want, events); diff != "" || file.Bad != 1 {
		t.Errorf("%d bad lines\n%s", file.Bad, diff)
	}
}

func TestProblemsAreBounded(t *testing.T) {
	file, _, err := read("{}\n"+strings.Repeat("oops\n", 1500), options{})
	testkit.Check(t, err)
	if got := fmt.Sprint(file.Good, file.Bad, len(file.Problems)); got != "1 1500 1000" {
		t.Error(got)
	}
}
