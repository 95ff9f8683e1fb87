package node_test

import (
	"bytes"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/domains"
	"github.com/graft/graft/internal/testing/testkit"
)

// keyShape is a pattern for the start of the keys of one kind of record. A dot stands for any byte.
type keyShape string

func (s keyShape) matches(key string) bool {
	for i := range len(s) {
		if i == len(key) || s[i] != '.' && s[i] != key[i] {
			return false
		}
	}
	return true
}

// subkeyParents lists, for each package, the prefixes that come before its one-letter key constants.
var subkeyParents = map[string][]string{"hosts": {"hH", "hT"}, "events": {"vc........"}, "rankings": {"rc........"}}

// keyShapes finds the constants under engine whose names end in Key. It maps each shape to its constant's name.
func keyShapes(t *testing.T) map[keyShape]string {
	constant := regexp.MustCompile(`(?m)^\s*(?:const )?(\w+Key)\s+= "(\w{1,2})"`)
	top, _ := filepath.Glob("../../../engine/*.go") // the patterns are valid
	below, _ := filepath.Glob("../../../engine/*/*.go")
	keyPrefixes := map[string]string{}
	for _, domain := range domains.All() {
		keyPrefixes[domain.Name] = domain.KeyPrefix
	}
	shapes := map[keyShape]string{}
	for _, path := range slices.Concat(top, below) {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		pkg := filepath.Base(filepath.Dir(path))
		for _, match := range constant.FindAllStringSubmatch(string(readFile(t, path)), -1) {
			name, letters, parents := pkg+"."+match[1], match[2], []string{""}
			if len(letters) == 1 && subkeyParents[pkg] != nil {
				parents = subkeyParents[pkg]
			}
			for _, parent := range parents {
				shape := keyShape(parent + letters)
				if other, taken := shapes[shape]; taken {
					t.Errorf("%s and %s are both %q", name, other, shape)
				}
				if prefix, isDomain := keyPrefixes[pkg]; isDomain && !strings.HasPrefix(string(shape), prefix) {
					t.Errorf("%s is %q, which does not start with its domain's KeyPrefix", name, shape)
				}
				shapes[shape] = name
			}
		}
	}
	return shapes
}

func TestTheNewestFixtureHoldsEveryKindOfRecord(t *testing.T) {
	shapes := keyShapes(t)
	found := map[keyShape]bool{}
	note := func(key string, _ []byte) {
		known := false
		for shape := range shapes {
			if shape.matches(key) {
				known = true
				found[shape] = true
			}
		}
		if !known {
			t.Errorf("no constant in engine is the prefix of %q", key)
		}
	}
	for _, backup := range []string{"backup", "backup-unfinished"} {
		testkit.Check(t, kv.CheckDump(bytes.NewReader(readFile(t, fixtureOf(engine.Format), backup)), note))
	}
	for shape, name := range shapes {
		if !found[shape] {
			t.Errorf("%s has no key under %s (%q): see Changing a format, in docs/architecture.md",
				fixtureOf(engine.Format), name, shape)
		}
	}
}
