package feed_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// placeOrder is a command that reports two changes. The engine appends them to the feed in the command's commit.
type placeOrder struct {
	ID string `cbor:"1,keyasint"`
}

func (placeOrder) Op() string          { return "shop.placeOrder" }
func (placeOrder) Needs() access.Scope { return access.Write("shop", "") }
func (placeOrder) Validate() error     { return nil }

func (c placeOrder) Apply(tx *engine.Tx) (engine.None, error) {
	kv.Save(tx, "order/"+c.ID, c)
	tx.Emit(feed.Change{Kind: "ORDER", Op: feed.Created, Key: c.ID, Needs: access.Read("shop", "")})
	tx.Emit(feed.Change{Kind: "INVOICE", Op: feed.Created, Key: c.ID, Needs: access.Read("shop", "")})
	return engine.None{}, nil
}

// This example reads the changes of one kind in batches. The cursor of each batch is where the next read starts,
// and is all that a consumer must remember.
func Example() {
	e, cleanUp := openEngine([]engine.Handler{engine.Handle[placeOrder]()})
	defer cleanUp()
	start, _ := e.Position()

	entry := engine.Entry{Index: 1, UnixMilli: time.Now().UnixMilli()}
	for _, id := range []string{"a", "b", "c"} {
		entry.Requests = append(entry.Requests, engine.NewRequest(placeOrder{ID: id}, "alice"))
	}
	_, err := e.Apply([]engine.Entry{entry})
	exitOnError(err)

	query := feed.Query{Kinds: []feed.Kind{"ORDER"}, Most: 2}
	err = e.View(func(r kv.Reader) error {
		head, _ := feed.Head(r)
		for cursor := start.Cursor; cursor.Before(head); {
			batch, err := query.Read(r, cursor)
			if err != nil {
				return err
			}
			for _, change := range batch.Changes {
				fmt.Println(change.Op, change.Kind, change.Key, "by", change.Author)
			}
			cursor = batch.Cursor
			fmt.Println("read up to commit", cursor.Commit)
		}
		return nil
	})
	exitOnError(err)
	// Output:
	// CREATED ORDER a by alice
	// CREATED ORDER b by alice
	// read up to commit 2
	// CREATED ORDER c by alice
	// read up to commit 3
}

// openEngine opens an empty state in a temporary directory.
func openEngine(handlers []engine.Handler) (e *engine.Engine, cleanUp func()) {
	dir, err := os.MkdirTemp("", "graft-example")
	exitOnError(err)
	e, err = engine.Open(filepath.Join(dir, "state.db"), handlers, exitOnError)
	exitOnError(err)
	return e, func() {
		exitOnError(e.Close())
		exitOnError(os.RemoveAll(dir))
	}
}

func exitOnError(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
