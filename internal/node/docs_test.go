package node_test

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/graft/graft/internal/demo"
	"github.com/graft/graft/internal/testcluster"
	"github.com/graft/graft/internal/testkit"
)

func readAll(t *testing.T, patterns ...string) string {
	var all strings.Builder
	for _, pattern := range patterns {
		paths, _ := filepath.Glob("../../" + pattern)
		for _, path := range paths {
			text, err := os.ReadFile(path)
			testkit.Check(t, err)
			all.Write(text)
		}
	}
	return all.String()
}

func findAll(t *testing.T, pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return found
}

func TestTheDocsAreTrueOfTheDemo(t *testing.T) {
	n := testcluster.One(t)
	fresh, err := demo.Load(t.Context(), n.Node.Node)
	testkit.Check(t, err)
	testkit.Check(t, demo.Live{API: n.Client(), Fresh: fresh}.Start(t.Context()))
	docs := readAll(t, "README.md", "docs/*.md")
	for _, example := range findAll(t, "(?s)```graphql\n(.*?)```", docs) {
		if response := n.As(t).Subscribe(example)(); response.Err() != nil {
			t.Errorf("%s%s", example, response.Raw)
		}
	}

	testkit.Eventually(t, func() error { // the leader surveys the members' lag once a second
		_, metrics := n.Get("/metrics", testkit.RootToken)
		for _, name := range findAll(t, "`(graft_[a-z_]+)`", docs) {
			if !strings.Contains(metrics, "# TYPE "+name+" ") {
				return errors.New("there is no metric " + name)
			}
		}
		return nil
	})

	tests := readAll(t, "*/*_test.go", "*/*/*_test.go", "*/internal/*/*_test.go")
	for _, name := range findAll(t, "`(Test[A-Za-z0-9]+)`", docs) {
		if !strings.Contains(tests, "func "+name+"(") {
			t.Errorf("there is no %s", name)
		}
	}
}
