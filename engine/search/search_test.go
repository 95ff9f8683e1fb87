package search_test

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

type fixture struct {
	*testengine.Engine
	t      *testing.T
	dir    string
	source search.Source
	index  *search.Index
	loads  atomic.Int64
}

func setUp(t *testing.T) *fixture {
	f := &fixture{Engine: testengine.Open(t), t: t, dir: filepath.Join(t.TempDir(), "index"), source: hosts.SearchSource()}
	load := f.source.Load
	f.source.Load = func(r kv.Reader, id string) *search.Document {
		f.loads.Add(1)
		return load(r, id)
	}
	f.open()
	t.Cleanup(func() { f.index.Close() })
	return f
}

func (f *fixture) open() {
	f.loads.Store(0)
	f.index = search.Open(f.dir, f.Engine.Engine, f.source, slog.New(slog.DiscardHandler))
}

func (f *fixture) put(name, config string) { testengine.Do(f.Engine, testengine.Put(name, config)) }

// want checks the hits of a query. They are written as the ids of InTitle, then "|", then the ids of Elsewhere.
func (f *fixture) want(query, want string) {
	f.t.Helper()
	position, _ := f.Position()
	hits, err := f.index.Search(f.t.Context(), position.Cursor, query)
	testkit.Check(f.t, err)
	slices.Sort(hits.InTitle)
	slices.Sort(hits.Elsewhere)
	if got := strings.Join(slices.Concat(hits.InTitle, []string{"|"}, hits.Elsewhere), " "); got != want {
		f.t.Errorf("%s: got %q, want %q", query, got, want)
	}
}

// closeWhenSaved closes the index once its files cover every commit. Bleve saves in the background, so closeWhenSaved
// reopens the index until it starts without loading any record.
func (f *fixture) closeWhenSaved() {
	for attempt := 1; ; attempt++ {
		f.want("?", "|")
		testkit.Eventually(f.t, func() error {
			if segments, _ := filepath.Glob(filepath.Join(f.dir, "store", "*.zap")); len(segments) == 0 {
				return errors.New("no segment is on disk")
			}
			return nil
		})
		f.index.Close()
		if attempt > 1 && f.loads.Load() == 0 {
			return
		}
		if attempt == 1000 {
			f.t.Fatal("the index never resumes from its checkpoint")
		}
		f.open()
	}
}

func TestWhatAQueryFinds(t *testing.T) {
	f := setUp(t)
	f.put("Web-12.eu.example.com", `{"ip":"10.0.3.7","owner":"Zoë the admin","ports":[8443]}`)
	f.put("web-1.rack-12.example.com", `{"ip":"10.3.0.7"}`)
	f.put("webmail", `{"key":"ssh-rsa `+strings.Repeat("blob/", 103)+`"}`)
	f.put("db07", `{"serves":{"tier":"web"}}`)
	for query, want := range map[string]string{
		"web":                   "web-1.rack-12.example.com web-12.eu.example.com | db07 webmail",
		"web-12":                "web-12.eu.example.com |",
		"WEB-12.eu.example.com": "web-12.eu.example.com |",
		"web 12":                "web-1.rack-12.example.com web-12.eu.example.com |",
		"web-1":                 "web-1.rack-12.example.com |",
		"db":                    "db07 |",
		"exam":                  "| web-1.rack-12.example.com web-12.eu.example.com",
		"10.0.3.7":              "| web-12.eu.example.com",
		"zoë the":               "| web-12.eu.example.com",
		"eu 8443":               "| web-12.eu.example.com",
		"rsa":                   "| webmail",
		"blob":                  "|",
		"owner":                 "|",
		"title:web OR db":       "|",
		"*":                     "|",
	} {
		f.want(query, want)
	}
}

func TestASearchSeesTheWriteBeforeIt(t *testing.T) {
	f := setUp(t)
	for i := range 20 {
		f.put("old", fmt.Sprintf(`{"round":%d}`, i))
		f.want(fmt.Sprint(i), "| old")
	}
	testengine.Do(f.Engine, hosts.RenameHost{HostEdit: hosts.HostEdit{Name: "old"}, To: "New"})
	f.want("19", "| new")
	testengine.Do(f.Engine, hosts.DeleteHost{HostEdit: hosts.HostEdit{Name: "new"}})
	f.want("19", "|")
}

func TestTheIndexResumesOrIsRebuilt(t *testing.T) {
	damage := func(pattern string, change func([]byte) []byte) func(*fixture) {
		return func(f *fixture) {
			paths, _ := filepath.Glob(filepath.Join(f.dir, pattern))
			for _, path := range paths {
				data, err := os.ReadFile(path)
				testkit.Check(f.t, errors.Join(err, os.WriteFile(path, change(data), 0o600)))
			}
		}
	}
	flip := func(data []byte) []byte { data[len(data)/2] ^= 0xff; return data }
	for name, c := range map[string]struct {
		harm  func(*fixture)
		loads int64 // how many hosts the index loads: 1 if it resumes, and all 3 if it is rebuilt
	}{
		"intact":          {func(*fixture) {}, 1},
		"deleted":         {func(f *fixture) { testkit.Check(f.t, os.RemoveAll(f.dir)) }, 3},
		"a flipped byte":  {damage("store/*.zap", flip), 3},
		"a cut segment":   {damage("store/*.zap", func(data []byte) []byte { return data[:len(data)/2] }), 3},
		"a garbled root":  {damage("store/root.bolt", func(data []byte) []byte { return slices.Repeat([]byte{7}, len(data)) }), 3},
		"a cut root":      {damage("store/root.bolt", func(data []byte) []byte { return data[:8192] }), 3},
		"garbled options": {damage("index_meta.json", func([]byte) []byte { return []byte("{") }), 3},
		"another version": {func(f *fixture) { f.source.Version++ }, 3},
		"off the feed": {func(f *fixture) {
			f.put("web-2", `{"changed":true}`)
			request, err := f.Due(f.Now, feed.Retention{Age: time.Hour})
			testkit.Check(f.t, err)
			f.Send(*request)
		}, 3},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t)
			f.put("web-1", `{}`)
			f.put("web-2", `{}`)
			f.closeWhenSaved()
			c.harm(f)
			f.put("web-3", `{}`)
			f.open()
			f.want("web", "web-1 web-2 web-3 |")
			if got := f.loads.Load(); got != c.loads {
				t.Errorf("it read %d hosts, want %d", got, c.loads)
			}
		})
	}
}
