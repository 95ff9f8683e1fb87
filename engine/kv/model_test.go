package kv_test

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testkit"
)

var (
	errRefused = errors.New("refused")
	keys       = rapid.StringOfN(rapid.RuneFrom([]rune("ab\x00é")), 1, 4, -1)
	affixes    = rapid.StringOfN(rapid.RuneFrom([]rune("ab\x00é")), 0, 2, -1)
	values     = rapid.StringN(0, 3, -1)
)

// machine runs random operations on a store and on a plain map.
type machine struct {
	path    string
	db      *kv.DB
	model   map[string]string
	applied uint64
}

func TestAgreesWithAMap(t *testing.T) {
	testkit.Property(t, 60, func(rt *rapid.T) {
		m := &machine{path: filepath.Join(t.TempDir(), "state.db"), model: map[string]string{}}
		m.open(rt)
		defer func() { check(rt, m.db.Close()) }()
		rt.Repeat(rapid.StateMachineActions(m))
	})
}

func (m *machine) open(t *rapid.T) {
	var err error
	m.db, err = kv.Open(m.path, func(err error) { panic(err) })
	check(t, err)
}

func (m *machine) Update(t *rapid.T) {
	next, fails := maps.Clone(m.model), rapid.IntRange(0, 5).Draw(t, "fails") == 0
	err := m.db.Update(m.applied+1, func(tx *kv.Tx) error {
		next = mutate(t, tx, next, 2)
		if fails {
			return errRefused
		}
		return nil
	})
	if fails != (err != nil) {
		t.Fatalf("Update: %v", err)
	}
	if !fails {
		m.model, m.applied = next, m.applied+1
	}
}

func (m *machine) Rehearse(t *rapid.T) {
	check(t, m.db.Rehearse(func(tx *kv.Tx) error {
		mutate(t, tx, maps.Clone(m.model), 1)
		return nil
	}))
}

func (m *machine) Flush(t *rapid.T)   { check(t, m.db.Flush()) }
func (m *machine) Compact(t *rapid.T) { check(t, m.db.Compact()) }

func (m *machine) Reopen(t *rapid.T) {
	check(t, m.db.Close())
	m.open(t)
}

func (m *machine) DumpAndRestore(t *rapid.T) {
	view, err := m.db.Begin()
	check(t, err)
	var dump bytes.Buffer
	check(t, view.Dump(&dump))
	view.Close()
	check(t, m.db.Close())
	check(t, os.Remove(m.path))
	m.open(t)
	check(t, m.db.Update(99, func(tx *kv.Tx) error { tx.Put("stale", nil); return nil }))
	check(t, m.db.Restore(&dump))
}

// An open view keeps its state through later writes and flushes.
func (m *machine) ReadAcrossWrites(t *rapid.T) {
	view, err := m.db.Begin()
	check(t, err)
	defer view.Close()
	then := m.model
	m.Update(t)
	m.Flush(t)
	agree(t, view, then)
}

func (m *machine) Check(t *rapid.T) {
	view, err := m.db.Begin()
	check(t, err)
	defer view.Close()
	if view.Applied() != m.applied {
		t.Fatalf("applied %d, want %d", view.Applied(), m.applied)
	}
	agree(t, view, m.model)
}

// mutate makes random writes in tx and in model, and returns the model that tx should then match.
func mutate(t *rapid.T, tx *kv.Tx, model map[string]string, depth int) map[string]string {
	for range rapid.IntRange(0, 12).Draw(t, "writes") {
		switch key, what := keys.Draw(t, "key"), rapid.IntRange(0, 9).Draw(t, "what"); {
		case what < 5:
			write := tx.Put
			if _, there := model[key]; !there && what < 3 {
				write = tx.Insert
			}
			model[key] = values.Draw(t, "value")
			write(key, []byte(model[key]))
		case what < 8:
			delete(model, key)
			tx.Delete(key)
		case what == 8:
			for rest := range tx.Scan(key, "") {
				delete(model, key+rest)
				tx.Delete(key + rest)
			}
		case depth > 0:
			_, _ = tx.Try(func() error {
				inner := mutate(t, tx, maps.Clone(model), depth-1)
				if rapid.Bool().Draw(t, "undo") {
					return errRefused
				}
				model = inner
				return nil
			})
		}
	}
	agree(t, tx, model)
	return model
}

func agree(t *rapid.T, r kv.Reader, model map[string]string) {
	for _, key := range append(slices.Collect(maps.Keys(model)), keys.Draw(t, "probe"), "stale") {
		want, ok := model[key]
		if got := r.Get(key); (got != nil) != ok || string(got) != want {
			t.Fatalf("Get(%q) = %q, want %q (present: %v)", key, got, want, ok)
		}
	}
	for _, span := range [][3]string{{}, {affixes.Draw(t, "prefix"), affixes.Draw(t, "from"), affixes.Draw(t, "to")}} {
		var got, want []string
		for key, value := range r.Range(span[0], span[1], span[2]) {
			got = append(got, span[0]+key, string(value))
		}
		for _, key := range slices.Sorted(maps.Keys(model)) {
			if strings.HasPrefix(key, span[0]) && key >= span[0]+span[1] && (span[2] == "" || key < span[0]+span[2]) {
				want = append(want, key, model[key])
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatalf("Scan(%q):\n%s", span, diff)
		}
	}
}

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
