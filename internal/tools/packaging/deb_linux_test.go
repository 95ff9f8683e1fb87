package packaging_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/graft/graft/internal/app/version"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

func TestMain(m *testing.M) { testprocess.Main(m) }

// run returns the output of a program, which must succeed and write nothing to stderr. It skips the test if the
// program is not installed.
func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skip(err)
	}
	var warnings strings.Builder
	command := exec.Command(name, args...)
	command.Stderr = &warnings
	out, err := command.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("%s: %v\n%s", command, err, &warnings)
	}
	return string(out)
}

func TestTheDebianPackage(t *testing.T) {
	run(t, "dpkg-deb", "--version")
	t.Setenv("BINARY", testprocess.Binary(t))
	deb := strings.TrimSpace(run(t, "bash", "build-deb", t.TempDir()))
	got := run(t, "dpkg-deb", "--show", "--showformat=${Package} ${Version} ${Architecture}", deb)
	want := "graft " + version.Release + " " + runtime.GOARCH
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}

	root := t.TempDir()
	run(t, "dpkg-deb", "--raw-extract", deb, root)
	read := func(path string) []byte {
		data, err := os.ReadFile(filepath.Join(root, path))
		testkit.Check(t, err)
		return data
	}

	graft := filepath.Join(root, "usr/bin/graft")
	for shell, path := range map[string]string{
		"bash": "bash-completion/completions/graft",
		"zsh":  "zsh/vendor-completions/_graft",
		"fish": "fish/vendor_completions.d/graft.fish",
	} {
		if string(read("usr/share/"+path)) != run(t, graft, "completion", shell) {
			t.Errorf("%s is not the script for %s", path, shell)
		}
	}
	help := run(t, graft, "serve", "--help")
	for line := range strings.Lines(string(read("etc/graft/graft.env"))) {
		// Every setting in the file is commented out, as in "#GRAFT_ID=n1".
		name, _, isSetting := strings.Cut(strings.TrimPrefix(line, "#"), "=")
		if isSetting && !strings.Contains(help, "$"+name+")") {
			t.Errorf("graft serve does not read %s", name)
		}
	}

	t.Run("systemd accepts the unit", func(t *testing.T) {
		unit := filepath.Join(root, "graft.service")
		// systemd checks that the program exists, so the unit must name the extracted binary.
		text := bytes.ReplaceAll(read("lib/systemd/system/graft.service"), []byte("/usr/bin/graft"), []byte(graft))
		testkit.Check(t, os.WriteFile(unit, text, 0o644))
		run(t, "systemd-analyze", "verify", "--recursive-errors=no", unit)
	})
}
