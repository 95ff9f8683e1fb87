package testkit

import (
	"flag"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property on the given number of random cases, from a fixed seed. To try other or more cases,
// run the test with -rapid.seed or -rapid.checks. Property sets those global flags for the length of the test, so
// a test that calls it must not be parallel.
func Property(t *testing.T, cases int, property func(*rapid.T)) {
	t.Helper()
	for name, value := range map[string]string{
		"rapid.seed":       "1",
		"rapid.checks":     strconv.Itoa(cases),
		"rapid.nofailfile": "true",
	} {
		option := flag.Lookup(name)
		if option.Value.String() != option.DefValue {
			continue // the command line has set this flag
		}
		Check(t, option.Value.Set(value))
		t.Cleanup(func() { Check(t, option.Value.Set(option.DefValue)) })
	}
	rapid.Check(t, property)
}
