package testkit

import (
	"flag"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property on a number of cases from a fixed seed. The flags -rapid.seed and
// -rapid.checks explore further. Tests that call it must not be parallel.
func Property(t *testing.T, cases int, property func(*rapid.T)) {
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
		Check(t, option.Value.Set(value))
		t.Cleanup(func() { Check(t, option.Value.Set(option.DefValue)) })
	}
	rapid.Check(t, property)
}
