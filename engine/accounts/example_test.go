package accounts_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/kv"
)

// This example creates two accounts with the same address, and then looks the address up. It applies a log entry
// directly. In a cluster, cluster.Write validates each command and sends it through Raft.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	dir, err := os.MkdirTemp("", "accounts")
	check(err)
	defer os.RemoveAll(dir)
	state, err := engine.Open(filepath.Join(dir, "state.db"), accounts.Handlers(), check)
	check(err)
	defer state.Close()

	create := func(id string) engine.Request {
		contacts := []accounts.Contact{{Slot: accounts.Email, Address: "ada@example.com"}}
		command := accounts.Create{Tenant: accounts.DefaultTenant, Draft: accounts.Draft{ID: id, Contacts: contacts}}
		return engine.RequestFrom(access.Root(), command)
	}
	now := time.Now()
	entry := engine.Entry{
		Index:     1,
		UnixMilli: now.UnixMilli(),
		Requests:  []engine.Request{create("ada"), create("bob")},
	}
	results, err := state.Apply([]engine.Entry{entry})
	check(err)
	for _, result := range results[0] {
		id, err := engine.ValueOf[string](result)
		if err != nil {
			fmt.Println("refused:", err)
			continue
		}
		fmt.Println("created:", id)
	}

	err = state.View(func(r kv.Reader) error {
		directory := accounts.Read(r, access.Root(), now)
		account, err := directory.ByAddress(accounts.DefaultTenant, accounts.ByEmail, "ada@example.com")
		if err != nil {
			return err
		}
		fmt.Println("found:", account.ID, account.Status)
		return nil
	})
	check(err)

	// Output:
	// created: ada
	// refused: another account of the tenant has this e-mail address
	// found: ada ACTIVE
}
