package hostdb

import (
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
)

const maxPatternBytes, maxPatternSteps = 1024, 2000

// compileSearch compiles the parameter "search". It estimates the pattern's size first, because counted repeats can
// make a short pattern compile to a large program.
func compileSearch(text string) (*regexp.Regexp, error) {
	invalid := fault.New(fault.BadInput,
		"search must be a regular expression of at most %d bytes, with no look-around or back-reference",
		maxPatternBytes)
	if len(text) > maxPatternBytes {
		return nil, invalid
	}
	tree, err := syntax.Parse(text, syntax.Perl)
	if err != nil {
		return nil, invalid
	}
	if steps(tree) > maxPatternSteps {
		return nil, fault.New(fault.LimitExceeded,
			"search may have %d parts once its repeats are written out: use * or + for a large count", maxPatternSteps)
	}
	return regexp.Compile(text)
}

// steps estimates the size of a pattern's compiled program. The result cannot overflow, because the parser limits the
// product of nested repeat counts to 1,000.
func steps(tree *syntax.Regexp) int {
	n := 1
	if tree.Op == syntax.OpLiteral {
		n = len(tree.Rune)
	}
	for _, part := range tree.Sub {
		n += steps(part)
	}
	if tree.Op == syntax.OpRepeat {
		n *= max(tree.Min, tree.Max, 1)
	}
	return n
}

func matchingLines(text string, pattern *regexp.Regexp) string {
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	lines = slices.DeleteFunc(lines, func(line string) bool { return !pattern.MatchString(line) })
	return strings.Join(lines, "\n")
}
