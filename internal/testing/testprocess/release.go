package testprocess

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

// LastRelease is the commit of the last release. The tests check that a cluster of that release can be upgraded
// one node at a time.
const LastRelease = "1f3f9df"

// unpackRelease writes an earlier commit's files into a directory. If the repository does not have the commit, as in
// a shallow clone, it skips the test. If GRAFT_TEST_HISTORY is set, it fails the test instead of skipping it.
func unpackRelease(t testing.TB, commit, dir string) {
	archive, err := archiveOf(commit)
	if err != nil && os.Getenv("GRAFT_TEST_HISTORY") == "" {
		t.Skipf("it needs git, and the commit %s in the repository's history: %v", commit, err)
	}
	testkit.Check(t, err)
	testkit.Check(t, unpack(archive, dir))
}

// buildRelease builds graft from an earlier commit, once, and returns the binary's path.
func buildRelease(t testing.TB, commit string) string {
	builds.Lock()
	defer builds.Unlock()
	binary := filepath.Join(builds.dir, "graft-"+commit)
	if _, err := os.Stat(binary); err == nil {
		return binary
	}

	source := filepath.Join(builds.dir, "source-"+commit)
	unpackRelease(t, commit, source)
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s", "-o", binary, ".")
	build.Dir = source
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

// archiveOf returns the files of a commit as a tar archive.
func archiveOf(commit string) ([]byte, error) {
	top, err := exec.Command("git", "rev-parse", "--show-toplevel").Output()
	if err != nil {
		return nil, err
	}
	return exec.Command("git", "-C", strings.TrimSpace(string(top)), "archive", "--format=tar", commit).Output()
}

func unpack(archive []byte, dir string) error {
	files := tar.NewReader(bytes.NewReader(archive))
	for {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if header.Typeflag != tar.TypeReg {
			continue
		}
		content, err := io.ReadAll(files)
		if err != nil {
			return err
		}
		path := filepath.Join(dir, header.Name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o600); err != nil {
			return err
		}
	}
}
