package kv_test

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// openWithToken returns a store in which a token names a user, who has a role.
func openWithToken(t *testing.T) *kv.DB {
	db := open(t, filepath.Join(t.TempDir(), "state.db"))
	check(t, db.Update(1, func(tx *kv.Tx) error {
		tx.Put("token", []byte("ada"))
		tx.Put("role/ada", []byte("admin"))
		tx.Put("role/bob", []byte("reader"))
		return nil
	}))
	return db
}

// witnessToken observes a lookup that follows the token to its user's role, and reads one key that does not exist.
func witnessToken(t *testing.T, db *kv.DB) *kv.Witness {
	view, err := db.Begin()
	check(t, err)
	defer view.Close()
	return kv.Observe(view, func(r kv.Getter) {
		user := string(r.Get("token"))
		r.Get("role/" + user)
		r.Get("banned/" + user)
	})
}

func witnessHolds(t *testing.T, witness *kv.Witness, db *kv.DB) bool {
	view, err := db.Begin()
	check(t, err)
	defer view.Close()
	return witness.Holds(view)
}

func TestAWitnessListsTheKeysThatWereRead(t *testing.T) {
	witness := witnessToken(t, openWithToken(t))
	if want := []string{"token", "role/ada", "banned/ada"}; !slices.Equal(witness.Keys, want) {
		t.Errorf("the witness has the keys %q, want %q", witness.Keys, want)
	}
}

func TestAWitnessHoldsUntilAValueThatWasReadChanges(t *testing.T) {
	db := openWithToken(t)
	witness := witnessToken(t, db)
	for name, c := range map[string]struct {
		change func(*kv.Tx)
		holds  bool
	}{
		"nothing changes":            {func(*kv.Tx) {}, true},
		"an unread key changes":      {func(tx *kv.Tx) { tx.Put("role/bob", []byte("admin")) }, true},
		"a value is written again":   {func(tx *kv.Tx) { tx.Put("role/ada", []byte("admin")) }, true},
		"a value changes":            {func(tx *kv.Tx) { tx.Put("role/ada", []byte("guest")) }, false},
		"a key is deleted":           {func(tx *kv.Tx) { tx.Delete("token") }, false},
		"a missing key gets a value": {func(tx *kv.Tx) { tx.Put("banned/ada", []byte("spam")) }, false},
		"bytes move between values": {func(tx *kv.Tx) {
			tx.Put("token", []byte("adaad"))
			tx.Put("role/ada", []byte("min"))
		}, false},
	} {
		check(t, db.Rehearse(func(tx *kv.Tx) error {
			c.change(tx)
			if got := witness.Holds(tx); got != c.holds {
				t.Errorf("%s: Holds returns %t", name, got)
			}
			return nil
		}))
	}
}

func TestAWitnessCanBeCheckedOnAnotherStore(t *testing.T) {
	var received kv.Witness
	check(t, codec.Decode(codec.Encode(witnessToken(t, openWithToken(t))), &received))

	replica := openWithToken(t)
	check(t, replica.Flush())
	if !witnessHolds(t, &received, replica) {
		t.Error("the witness does not hold on a store with the same pairs")
	}
	check(t, replica.Clear())
	if witnessHolds(t, &received, replica) {
		t.Error("the witness holds on an empty store")
	}
}
