//go:build unix

package tutorialtest

import (
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

func TestMain(m *testing.M) { testprocess.Main(m) }

func TestTheTutorialWorks(t *testing.T) {
	nodeAddress := testkit.FreeAddress(t)
	pageAddress := testkit.FreeAddress(t)
	useFreePorts := strings.NewReplacer("127.0.0.1:7400", nodeAddress, "127.0.0.1:8080", pageAddress)
	tutorial := useFreePorts.Replace(readDoc(t, "tutorial.md"))

	w := newWorkspace(t, nodeAddress)
	for _, s := range parseSteps(tutorial) {
		switch {
		case s.isSetup(): // newWorkspace has done it
		case s.keepsRunning():
			w.start(t, s)
		default:
			w.run(t, s)
		}
	}
	tryThePage(t, "http://"+pageAddress, tutorial)
}

// tryThePage does what the tutorial's last step asks the reader to do in a browser.
func tryThePage(t *testing.T, origin, tutorial string) {
	checkListed := func(result gjson.Result, want string) {
		t.Helper()
		line := result.Get("words").String() + " words: " + result.Get("text").String()
		if line != want {
			t.Errorf("the page would list %q, not %q", line, want)
		}
		if !strings.Contains(tutorial, want) {
			t.Errorf("the tutorial does not promise %q", want)
		}
	}

	ada := openTab(t, origin)
	ada.authenticate("SIGN_IN", "ada@example.com", "a long pass phrase")
	recent := ada.request("RECENT_RESULTS", nil)
	checkListed(recent.Get("data.events.nodes.0.data"), "6 words: to be or not to be")

	submitted := ada.request("SUBMIT_TEXT", object{"text": "that is the question"})
	if submitted.Get("errors").Exists() {
		t.Fatalf("Ada could not submit a text: %s", submitted)
	}
	pushed := ada.firstResultAfter(recent.Get("extensions.cursor").String())
	checkListed(pushed, "4 words: that is the question")

	newcomer := openTab(t, origin)
	newcomer.authenticate("SIGN_UP", "grace@example.com", "another long pass phrase")
	refused := newcomer.request("RECENT_RESULTS", nil)
	if refused.Get("errors.0.extensions.code").String() != "FORBIDDEN" {
		t.Errorf("an account with no scopes got %s", refused)
	}
}

func TestTheTutorialQuotesItsFiles(t *testing.T) {
	fileOf := map[string]string{"go": "tutorial/server.go", "js": "tutorial/page/app.js"}
	for _, block := range codeBlocks(readDoc(t, "tutorial.md")) {
		file, isExcerpt := fileOf[block.language]
		if isExcerpt && !strings.Contains(collapseSpace(readDoc(t, file)), collapseSpace(block.text)) {
			t.Errorf("%s does not contain\n%s", file, block.text)
		}
	}
}
