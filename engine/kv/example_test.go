package kv_test

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/graft/graft/engine/kv"
)

// openTemporary opens an empty store in a temporary directory.
func openTemporary() (db *kv.DB, cleanUp func()) {
	dir, err := os.MkdirTemp("", "kv-example")
	if err != nil {
		log.Fatal(err)
	}
	db, err = kv.Open(filepath.Join(dir, "state.db"), func(err error) { log.Fatal(err) })
	if err != nil {
		log.Fatal(err)
	}
	return db, func() {
		db.Close()
		os.RemoveAll(dir)
	}
}

// This example stores records as the state at log index 1, and reads them back in key order.
func Example() {
	db, cleanUp := openTemporary()
	defer cleanUp()

	type host struct {
		Cores int `cbor:"1,keyasint"`
	}
	err := db.Update(1, func(tx *kv.Tx) error {
		kv.Save(tx, "host/web-1", host{Cores: 4})
		kv.Save(tx, "host/db-1", host{Cores: 16})
		return nil
	})
	if err != nil {
		fmt.Println(err)
		return
	}

	printHosts := func() (err error) {
		view, err := db.Begin()
		if err != nil {
			return err
		}
		defer view.Close()
		defer kv.CatchDamage(&err)

		fmt.Println("at index", view.Applied())
		for name, value := range view.Scan("host/", "") {
			fmt.Println(name, kv.Decode[host](value).Cores)
		}
		return nil
	}
	if err := printHosts(); err != nil {
		fmt.Println(err)
	}
	// Output:
	// at index 1
	// db-1 16
	// web-1 4
}

// A step that fails inside Try leaves no writes, and the rest of the transaction continues.
func ExampleTx_Try() {
	db, cleanUp := openTemporary()
	defer cleanUp()

	err := db.Update(1, func(tx *kv.Tx) error {
		kv.Add(tx, "seats", 2)
		_, err := tx.Try(func() error {
			kv.Add(tx, "seats", -1)
			return errors.New("the payment was declined")
		})
		fmt.Println(err)
		fmt.Println("seats:", kv.Counter(tx, "seats"))
		return nil
	})
	if err != nil {
		fmt.Println(err)
	}
	// Output:
	// the payment was declined
	// seats: 2
}

// A witness tells whether a decision is still valid, without making the decision again.
func ExampleObserve() {
	db, cleanUp := openTemporary()
	defer cleanUp()

	err := db.Update(1, func(tx *kv.Tx) error {
		tx.Put("role/ada", []byte("admin"))
		witness := kv.Observe(tx, func(r kv.Getter) {
			fmt.Printf("ada is an %s\n", r.Get("role/ada"))
		})

		tx.Put("role/bob", []byte("reader"))
		fmt.Println("after a write of another key:", witness.Holds(tx))
		tx.Delete("role/ada")
		fmt.Println("after her role is deleted:", witness.Holds(tx))
		return nil
	})
	if err != nil {
		fmt.Println(err)
	}
	// Output:
	// ada is an admin
	// after a write of another key: true
	// after her role is deleted: false
}
