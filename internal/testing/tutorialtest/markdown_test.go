//go:build unix

package tutorialtest

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

const docsDir = "../../../docs"

func readDoc(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(docsDir, name))
	testkit.Check(t, err)
	return string(text)
}

// codeBlock is a fenced block of Markdown.
type codeBlock struct {
	language, text string
}

var fence = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")

func codeBlocks(markdown string) []codeBlock {
	var blocks []codeBlock
	for _, match := range fence.FindAllStringSubmatch(markdown, -1) {
		blocks = append(blocks, codeBlock{language: match[1], text: match[2]})
	}
	return blocks
}

// step is a shell script of the tutorial, with the output that the tutorial promises for it.
type step struct {
	script, promised string
}

func parseSteps(markdown string) []step {
	var steps []step
	for _, block := range codeBlocks(markdown) {
		switch block.language {
		case "sh":
			steps = append(steps, step{script: block.text})
		case "text":
			steps[len(steps)-1].promised += block.text
		}
	}
	return steps
}

func (s step) isSetup() bool      { return strings.HasPrefix(s.script, "# In the clone") }
func (s step) keepsRunning() bool { return strings.HasPrefix(s.script, "# Leave this running") }
func (s step) mustFail() bool     { return strings.HasPrefix(s.promised, "graft: ") }

// checkOutput returns an error unless the output contains what the tutorial promises.
func (s step) checkOutput(output string) error {
	pattern := regexp.QuoteMeta(collapseSpace(s.promised))
	pattern = strings.ReplaceAll(pattern, regexp.QuoteMeta("..."), ".*")
	if !regexp.MustCompile(pattern).MatchString(collapseSpace(output)) {
		return fmt.Errorf("the step\n%s\nprinted\n%s\nbut the tutorial promises\n%s", s.script, output, s.promised)
	}
	return nil
}

func collapseSpace(text string) string {
	return strings.Join(strings.Fields(text), " ")
}
