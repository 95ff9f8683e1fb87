package search_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
)

const noteKind feed.Kind = "NOTE"

const notePrefix = "z/note/"

// putNote is a command that stores a note under its title, and reports the change to the feed.
type putNote struct {
	Title string `cbor:"1,keyasint"`
	Text  string `cbor:"2,keyasint"`
}

func (putNote) Op() string          { return "example.putNote" }
func (putNote) Needs() access.Scope { return access.Admin }
func (putNote) Validate() error     { return nil }

func (c putNote) Apply(tx *engine.Tx) (engine.None, error) {
	tx.Put(notePrefix+c.Title, []byte(c.Text))
	tx.Emit(feed.Change{Kind: noteKind, Key: c.Title})
	return engine.None{}, nil
}

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// This example makes a domain's records searchable, and searches for a write that has just been applied.
func Example() {
	dir, err := os.MkdirTemp("", "search-example")
	exitOn(err)
	defer os.RemoveAll(dir)
	state, err := engine.Open(filepath.Join(dir, "state.db"), []engine.Handler{engine.Handle[putNote]()}, exitOn)
	exitOn(err)
	defer state.Close()

	source := search.Source{
		Kind:    noteKind,
		Version: 1,
		Prefix:  notePrefix,
		ID:      func(key string) string { return key },
		Load: func(r kv.Reader, title string) *search.Document {
			text := r.Get(notePrefix + title)
			if text == nil {
				return nil
			}
			return &search.Document{Title: title, Text: []string{string(text)}}
		},
	}
	index := search.Open(filepath.Join(dir, "index"), state, source, slog.New(slog.DiscardHandler))
	defer index.Close()

	_, err = state.Apply([]engine.Entry{{Index: 1, Requests: []engine.Request{
		engine.NewRequest(putNote{Title: "backup", Text: "Runs every night."}, "ada"),
		engine.NewRequest(putNote{Title: "upgrade", Text: "Take a backup first."}, "ada"),
		engine.NewRequest(putNote{Title: "lunch", Text: "At noon."}, "ada"),
	}}})
	exitOn(err)

	// The cursor makes the search wait until the index includes the writes above.
	position, _ := state.Position()
	hits, err := index.Search(context.Background(), position.Cursor, "Backup")
	exitOn(err)
	fmt.Println("in the title:", hits.InTitle)
	fmt.Println("elsewhere:", hits.Elsewhere)
	// Output:
	// in the title: [backup]
	// elsewhere: [upgrade]
}

func ExampleAppendJSON() {
	text := search.AppendJSON(nil, []byte(`{"owner":"ada","ports":[80,443],"public":true}`))
	fmt.Println(text)
	// Output: [ada 80 443]
}
