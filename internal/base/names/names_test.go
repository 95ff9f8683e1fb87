package names_test

import (
	"regexp"
	"testing"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/names"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestARuleAllowsWhatItsPatternMatches(t *testing.T) {
	rules := map[string]names.Rule{
		`^[A-Za-z0-9][A-Za-z0-9._-]{0,2}$`:   {MaxLength: 3},
		`^[a-z0-9][a-z0-9._-]{0,2}$`:         {MaxLength: 3, LowerCase: true},
		`^[A-Za-z0-9][A-Za-z0-9_-]{0,2}$`:    {MaxLength: 3, NoDots: true},
		`^[A-Za-z0-9_][A-Za-z0-9._-]{0,2}$`:  {MaxLength: 3, LeadingUnderscore: true},
		`^[A-Za-z0-9][A-Za-z0-9._|:-]{0,2}$`: {MaxLength: 3, Also: "|:"},
	}
	characters := rapid.RuneFrom([]rune("azAZ09._-|: /\né"))
	for pattern, rule := range rules {
		valid := regexp.MustCompile(pattern)
		testkit.Property(t, 2000, func(rt *rapid.T) {
			name := rapid.StringOfN(characters, 0, 4, -1).Draw(rt, "name")
			if got := rule.Allows(name); got != valid.MatchString(name) {
				rt.Fatalf("%+v on %q gives %v", rule, name, got)
			}
		})
	}
}

func TestAnErrorStatesTheRule(t *testing.T) {
	err := names.Rule{MaxLength: 63, LowerCase: true, NoDots: true}.Check("team", "A b")
	want := `the team name "A b" must be 1 to 63 lower-case letters, digits, dashes and underscores`
	if fault.CodeOf(err) != fault.BadInput || err.Error() != want {
		t.Errorf("got %v", err)
	}
}
