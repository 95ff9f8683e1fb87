package cli_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testprocess"
)

func TestBashCompletesCommandsFlagsAndChoices(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("bash"); err != nil {
		t.Skip(err)
	}
	const pressTab = `eval "$("$0" completion bash)"; COMP_LINE="graft $1"; COMP_POINT=${#COMP_LINE}; _graft "$0"; echo "${COMPREPLY[*]}"`
	for line, want := range map[string]string{
		"ho":                             "hosts",
		"cluster re":                     "remove recover",
		"serve --tls":                    "--tls-cert --tls-key",
		"serve --demo --log-format ":     "text json",
		"serve --log-format=j":           "json",
		"hosts import a.ini --existing ": "update replace skip fail",
		"hosts import --url x --dr":      "--dry-run",
		"completion ":                    "bash zsh fish",
		"completion bash ":               "",
		"serve --data ":                  "",
		"queue work jobs -- ls --":       "",
		"nonsense ho":                    "",
	} {
		out, err := exec.Command("bash", "-c", pressTab, testprocess.Binary(t), line).CombinedOutput()
		if got := strings.TrimSpace(string(out)); err != nil || got != want {
			t.Errorf("%q: got %q and %v, want %q", line, got, err, want)
		}
	}
	newTerminal(t).fails(`must be one of "bash","zsh","fish"`, "completion", "csh")
}
