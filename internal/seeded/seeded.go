// Package seeded runs property tests that give the same cases on every run.
package seeded

import (
	"flag"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// Check runs a property on a number of cases from a fixed seed. The flags -rapid.seed and
// -rapid.checks explore further. Tests that call it must not be parallel.
func Check(t *testing.T, cases int, property func(*rapid.T)) {
	t.Helper()
	for name, value := range map[string]string{
		"rapid.seed":       "1",
		"rapid.checks":     strconv.Itoa(cases),
		"rapid.nofailfile": "true",
	} {
		option := flag.Lookup(name)
		if option.Value.String() != option.DefValue {
			continue
		}
		set := func(value string) {
			if err := option.Value.Set(value); err != nil {
				t.Fatal(err)
			}
		}
		set(value)
		t.Cleanup(func() { set(option.DefValue) })
	}
	rapid.Check(t, property)
}
