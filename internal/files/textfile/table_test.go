package textfile_test

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/graft/graft/internal/files/textfile"
)

// transcript returns a table's notes, header, rows and errors, one in each string.
func transcript(text io.Reader, opts textfile.TableOptions) []string {
	table, err := textfile.NewTable(text, opts)
	if err != nil {
		return []string{err.Error()}
	}
	lines := table.Notes
	for row := table.Header; !errors.Is(err, io.EOF); row, err = table.Next() {
		if err == nil {
			lines = append(lines, fmt.Sprintf("%d %q", row.Line, row.Cells))
			continue
		}
		lines = append(lines, err.Error())
		if _, recoverable := errors.AsType[*textfile.RowError](err); !recoverable {
			break
		}
	}
	return lines
}

func TestTable(t *testing.T) {
	const titled = ": taken as the header; the text above it was ignored"
	plain := []string{`1 ["a" "b"]`, `2 ["1" "2"]`}
	hinted := textfile.TableOptions{IsHeader: func(cells []string) bool { return slices.Contains(cells, "host") }}
	for _, tt := range []struct {
		name, text string
		opts       textfile.TableOptions
		want       []string
	}{
		{name: "commas", text: "a,b\n1,2", want: plain},
		{name: "semicolons", text: "a;b\n1;2\n", want: plain},
		{name: "tabs", text: "a\tb\n1\t2\n", want: plain},
		{name: "pipes", text: "a | b\n1 | 2\n", want: plain},
		{name: "padding", text: " a , \"b\" \n\"1\" ,\u00a02\n", want: plain},
		{name: "trailing empty columns", text: "a,b,,\n1,2,,,\n", want: plain},
		{name: "repeated header", text: "a,b\n1,2\na,b\n", want: plain},
		{name: "named delimiter", text: "a:b\n1:2\n", opts: textfile.TableOptions{Delimiter: ":"}, want: plain},
		{name: "sep line", text: "sep=;\na,x;b\n1,5;2\n", want: []string{`2 ["a,x" "b"]`, `3 ["1,5" "2"]`}},
		{name: "decimal commas", text: "a;b\n1,5;2,5\n", want: []string{`1 ["a" "b"]`, `2 ["1,5" "2,5"]`}},
		{name: "empty cell between tabs", text: "a\tb\tc\n\t\t3\n", want: []string{`1 ["a" "b" "c"]`, `2 ["" "" "3"]`}},
		{
			name: "blank and short rows",
			text: "\na,b\n\n,\n1\n2,3\n",
			want: []string{`2 ["a" "b"]`, `5 ["1" ""]`, `6 ["2" "3"]`},
		},
		{name: "one column", text: "a\n1\n", want: []string{`1 ["a"]`, `2 ["1"]`}},
		{
			name: "quotes", text: "a,b\n\" x,\n\"\"y\"\"\",19\" rack\n1,2\n",
			want: []string{`1 ["a" "b"]`, `2 [" x,\n\"y\"" "19\" rack"]`, `4 ["1" "2"]`},
		},
		{
			name: "title",
			text: "Report, March\n\na;b\n1;2\n",
			want: []string{"line 3" + titled, `3 ["a" "b"]`, `4 ["1" "2"]`},
		},
		{
			name: "padded title",
			text: "Report,\na,b\n1,2\n",
			want: []string{"line 2" + titled, `2 ["a" "b"]`, `3 ["1" "2"]`},
		},
		{
			name: "title as wide as the header", text: "Made,today\n\nhost,b\n1,2\n", opts: hinted,
			want: []string{"line 3" + titled, `3 ["host" "b"]`, `4 ["1" "2"]`},
		},
		{
			name: "header word in a row",
			text: "a,b\n1,host\n",
			opts: hinted,
			want: []string{`1 ["a" "b"]`, `2 ["1" "host"]`},
		},
		{
			name: "bad rows", text: "a,b\n1,2,3\n\"x\"y,2\n1,2\n\"open,2\n3,4\n",
			want: []string{
				`1 ["a" "b"]`,
				`line 2: the row has 3 cells and the header 2; put quotes around a value that contains ","`,
				`line 3: text follows a closing quote; close each quoted cell, and write a quote inside one as ""`,
				`4 ["1" "2"]`,
				"line 5: a quote is opened and never closed",
			},
		},
		{
			name: "ambiguous",
			text: "a,b;c\n1,2;3\n",
			want: []string{`the columns could be separated by "," or by ";"; say which with --delimiter`},
		},
		{name: "repeated column", text: "a,a\n1,2\n", want: []string{`line 1: the header has two columns named "a"`}},
		{name: "no cells", text: ",,\n\n", want: []string{"the table has no header and no rows"}},
		{
			name: "endless line",
			text: "a\n" + strings.Repeat("x", 17<<20),
			want: []string{`1 ["a"]`, "line 2 is longer than 16 MiB"},
		},
		{
			name: "bad delimiter", text: "a", opts: textfile.TableOptions{Delimiter: "ab"},
			want: []string{`--delimiter "ab" is not usable; give one character, or comma, semicolon, tab or pipe`},
		},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if diff := cmp.Diff(tt.want, transcript(strings.NewReader(tt.text), tt.opts)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

// Next returns rows before the input has ended, and does not return a partial row when a read fails.
func TestTable_Streams(t *testing.T) {
	text := strings.NewReader("a,b\n" + strings.Repeat("10,20\n", 100_000) + "10,2")
	got := transcript(io.MultiReader(text, iotest.ErrReader(errors.New("disk failed"))), textfile.TableOptions{})
	if diff := cmp.Diff([]string{`100001 ["10" "20"]`, "disk failed"}, got[len(got)-2:]); diff != "" {
		t.Error(diff)
	}
}

func TestTable_ReadsWhatEncodingCSVWrites(t *testing.T) {
	cell := rapid.StringMatching(`[x",;|]([x ",;|\t\n]*[x",;|])?`)
	rapid.Check(t, func(t *rapid.T) {
		rows := rapid.SliceOf(rapid.SliceOfN(cell, 2, 2)).Draw(t, "rows")
		var file strings.Builder
		w := csv.NewWriter(&file)
		w.Comma = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "delimiter")
		if err := w.WriteAll(append([][]string{{"a", "b"}}, rows...)); err != nil {
			t.Fatal(err)
		}
		want, line := []string{`1 ["a" "b"]`}, 2
		for _, row := range rows {
			want = append(want, fmt.Sprintf("%d %q", line, row))
			line += 1 + strings.Count(row[0]+row[1], "\n")
		}
		got := transcript(strings.NewReader(file.String()), textfile.TableOptions{Delimiter: string(w.Comma)})
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatal(diff)
		}
	})
}
