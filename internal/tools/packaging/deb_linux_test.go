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

// run returns the output of a program that must succeed without a warning.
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
	deb, root := strings.TrimSpace(run(t, "bash", "build-deb", t.TempDir())), t.TempDir()
	if got, want := run(t, "dpkg-deb", "--show", "--showformat=${Package} ${Version} ${Architecture}", deb), "graft "+version.Release+" "+runtime.GOARCH; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	run(t, "dpkg-deb", "--raw-extract", deb, root)
	read := func(path string) []byte {
		data, err := os.ReadFile(filepath.Join(root, path))
		testkit.Check(t, err)
		return data
	}

	graft := filepath.Join(root, "usr/bin/graft")
	for shell, path := range map[string]string{
		"bash": "bash-completion/completions/graft", "zsh": "zsh/vendor-completions/_graft", "fish": "fish/vendor_completions.d/graft.fish",
	} {
		if string(read("usr/share/"+path)) != run(t, graft, "completion", shell) {
			t.Errorf("%s is not the script for %s", path, shell)
		}
	}
	help := run(t, graft, "serve", "--help")
	for line := range strings.Lines(string(read("etc/graft/graft.env"))) {
		if name, _, ok := strings.Cut(line, "="); ok && !strings.Contains(help, "$"+name[1:]+")") {
			t.Errorf("graft serve does not read %s", name[1:])
		}
	}

	t.Run("systemd accepts the unit", func(t *testing.T) {
		unit := filepath.Join(root, "graft.service")
		testkit.Check(t, os.WriteFile(unit, bytes.ReplaceAll(read("lib/systemd/system/graft.service"), []byte("/usr/bin/graft"), []byte(graft)), 0o644))
		run(t, "systemd-analyze", "verify", "--recursive-errors=no", unit)
	})
}
