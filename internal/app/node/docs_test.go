package node_test

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/internal/app/demo"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// readAll joins the contents of all files that match the patterns, which are relative to the repository's root.
func readAll(t *testing.T, patterns ...string) string {
	var all strings.Builder
	for _, pattern := range patterns {
		paths, _ := filepath.Glob("../../../" + pattern)
		for _, path := range paths {
			text, err := os.ReadFile(path)
			testkit.Check(t, err)
			all.Write(text)
		}
	}
	return all.String()
}

// findAll returns the first group of every match of the pattern. It fails the test if nothing matches.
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
	docs := readAll(t, "README.md", "docs/*.md", "docs/*/*.md")
	for _, example := range findAll(t, "(?s)```graphql\n(.*?)```", docs) {
		if response := n.As(t).Subscribe(example)(); response.Err() != nil {
			t.Errorf("%s%s", example, response.Raw)
		}
	}

	testkit.Eventually(t, func() error { // the leader measures the members' lag only once a second
		_, metrics := n.Get("/metrics", testkit.RootToken)
		for _, name := range findAll(t, "`(graft_[a-z_]+)`", docs) {
			if !strings.Contains(metrics, "# TYPE "+name+" ") {
				return errors.New("there is no metric " + name)
			}
		}
		return nil
	})

	tests := readAll(t, "*/*_test.go", "*/*/*_test.go", "*/*/*/*_test.go", "*/*/*/*/*_test.go")
	for _, name := range findAll(t, "`(Test[A-Za-z0-9]+)`", docs) {
		if !strings.Contains(tests, "func "+name+"(") {
			t.Errorf("there is no %s", name)
		}
	}
}

// hasAnchor reports whether a heading of the page has the anchor. It derives anchors from headings as GitHub does.
func hasAnchor(t *testing.T, page, anchor string) bool {
	punctuation := regexp.MustCompile(`[^\w\- ]`)
	headings := findAll(t, `(?m)^#+ (.*)`, readAll(t, page))
	return slices.ContainsFunc(headings, func(heading string) bool {
		return anchor == strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
	})
}

func TestEveryLinkInTheDocsLeadsSomewhere(t *testing.T) {
	for _, pattern := range []string{"README.md", "docs/*.md", "docs/*/*.md", "docs/examples/*/*.md"} {
		pages, err := fs.Glob(os.DirFS("../../.."), pattern)
		testkit.Check(t, err)
		for _, page := range pages {
			for _, link := range regexp.MustCompile(`\]\(([^):]+)\)`).FindAllStringSubmatch(readAll(t, page), -1) {
				file, anchor, _ := strings.Cut(link[1], "#")
				if file == "" {
					file = path.Base(page)
				}
				target := path.Join(path.Dir(page), file)
				if _, err := os.Stat(filepath.Join("../../..", target)); err != nil {
					t.Errorf("%s: %v", page, err)
				} else if anchor != "" && !hasAnchor(t, target, anchor) {
					t.Errorf("%s: %s has no heading for #%s", page, target, anchor)
				}
			}
		}
	}
}
