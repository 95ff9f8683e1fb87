package playground_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"
)

// tab is a tab of a headless Chromium.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// openTab fails the test at its end if a request left origin, or if the console's errors
// were not exactly wantComplaints.
func openTab(t *testing.T, origin string, wantComplaints ...string) *tab {
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("the browser tests need chromium on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(chromium), chromedp.DisableGPU,
		chromedp.WindowSize(1400, 900), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	// Not t.Context(), which ends before the browser could be closed in good order.
	ctx, stopTimer := context.WithTimeout(context.WithoutCancel(t.Context()), 2*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)

	var watchers sync.WaitGroup
	var complaints []string
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		stopTimer()
		watchers.Wait()
		if diff := cmp.Diff(wantComplaints, complaints); diff != "" {
			t.Errorf("console (-want +got):\n%s", diff)
		}
	})
	console, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	watchers.Go(func() {
		for message, err := range console {
			if err == nil && (message.IsException() || message.Type == "error") {
				complaints = append(complaints, message.Text)
			}
		}
	})
	watchers.Go(func() {
		for event, err := range requests {
			if err == nil && !strings.HasPrefix(event.Request.URL, origin+"/") && !strings.HasPrefix(event.Request.URL, "data:") {
				t.Errorf("foreign request to %s", event.Request.URL)
			}
		}
	})
	return &tab{t: t, ctx: ctx}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// await polls an expression until it has the wanted value. It outlasts reloads.
func (b *tab) await(expression, want string) {
	b.t.Helper()
	var got string
	var err error
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if got, err = chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")")); err == nil && got == want {
			return
		}
	}
	b.t.Fatalf("%s: got %q (%v), want %q", expression, got, err, want)
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// The editors of GraphiQL, as JavaScript expressions.
const (
	queryEditor     = `document.querySelector(".graphiql-query-editor .CodeMirror").CodeMirror`
	variablesEditor = `document.querySelectorAll(".graphiql-editor-tool .CodeMirror")[0].CodeMirror`
	headersEditor   = `document.querySelectorAll(".graphiql-editor-tool .CodeMirror")[1].CodeMirror`
	resultEditor    = `document.querySelector(".result-window .CodeMirror").CodeMirror`
)

func (b *tab) write(editor, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("(%s.setValue(%q), true)", editor, text), "true")
}

// run presses the button once GraphiQL has taken in the named operation.
func (b *tab) run(operation string) {
	b.t.Helper()
	b.await(fmt.Sprintf("%s && %s.operations[0].name.value", resultEditor, queryEditor), operation)
	b.click(".graphiql-execute-button")
}

// awaitResult ignores white space.
func (b *tab) awaitResult(want string) {
	b.t.Helper()
	b.await(resultEditor+`.getValue().replace(/\n */g, "").replaceAll('": ', '":')`, want)
}
