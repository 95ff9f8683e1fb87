package eventfile_test

import (
	"io"
	"strings"
	"testing"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/eventfile"
)

// A file that has passed Check can be read again, and yields only events that the server accepts.
func FuzzEvents(f *testing.F) {
	for _, seed := range []string{
		"sep=;\nTitle\ntime;n;a.b\n31.01.2024 08:00;1,5;\"x\"\"\n\"\n01.02.2024;;[1]\nTotal;2;\n",
		"{\"timestamp\":1700000000,\"a\":{\"b\":[1e5,null]}}\n{\"timestamp\":\"2024-01-31T08:00:00Z\"}\n{\"a\":\n",
		`[{"time":"Jan 2, 2024 3:04 PM","\u00e9":-0}, 7]`, "\xff\xfea\x00\t\x00b\x00\n\x001\x00\t\x002\x00",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		open := func() io.Reader { return strings.NewReader(text) }
		file, err := eventfile.Check(open, options{})
		if err != nil || file.Ambiguity != nil {
			return
		}
		for _, problem := range file.Problems {
			if problem.Line < 1 || problem.Message == "" {
				t.Fatalf("%+v has no line or no cause", problem)
			}
		}
		ids := map[string]bool{}
		for event, err := range file.Events(open()) {
			if err == nil {
				err = rawjson.Decode("its data", event.Data, new(any))
			}
			if err != nil || event.ID == "" || ids[event.ID] || rawjson.Depth(event.Data) > rawjson.MaxDepth {
				t.Fatalf("the event %q has %s, %v", event.ID, event.Data, err)
			}
			ids[event.ID] = true
		}
	})
}
