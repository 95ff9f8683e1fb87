package console_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"
)

// tab is a tab of a headless Chromium.
type tab struct {
	t      *testing.T
	ctx    context.Context
	origin string
	// outage is set while Chromium is expected to log failed requests.
	outage atomic.Bool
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

	b := &tab{t: t, ctx: ctx, origin: origin}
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
			if err == nil && (message.IsException() || message.Type == "error" && !b.outage.Load()) {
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
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// await polls a JavaScript expression until it has the wanted value. Polling goes on across reloads of the page.
func (b *tab) await(expression, want string) {
	b.t.Helper()
	var got string
	var err error
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		got, err = chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
		if err == nil && got == want {
			return
		}
	}
	page, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
	b.t.Fatalf("%s: got %q (%v), want %q, on the page:\n%s", expression, got, err, want, page)
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// The methods below find elements as a user would: by their text and labels, and within the open dialog if there is one.

// front is a JavaScript expression for the open dialog, or else the whole page.
const front = `(document.querySelector("dialog[open]") ?? document.body)`

func (b *tab) open(fragment string) {
	b.t.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(b.origin+"/"+fragment))
}

// visit goes to a page without loading the console again.
func (b *tab) visit(path string) {
	b.t.Helper()
	b.await(fmt.Sprintf("(location.hash = %q, true)", "#/"+path), "true")
}

// sees waits until the page shows each of the texts. Any run of white space on the page counts as one space.
func (b *tab) sees(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await(fmt.Sprintf(`%s.innerText.replace(/\s+/g, " ").includes(%q)`, front, text), "true")
	}
}

// press clicks the first button or link that has the given text.
func (b *tab) press(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`([...%s.querySelectorAll("button, a")].find(e => e.textContent === %q).click(), true)`, front, text), "true")
}

// fill types into fields. Its arguments are pairs of a field's label and the value to type.
func (b *tab) fill(pairs ...string) {
	b.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		const setValue = `((field) => {
			field.value = %q;
			field.dispatchEvent(new Event("input", {bubbles: true}));
			return field.value;
		})(%s)`
		label, value := pairs[i], pairs[i+1]
		b.await(fmt.Sprintf(setValue, value, field(label)), value)
	}
}

func field(label string) string {
	return fmt.Sprintf(`[...%s.querySelectorAll("label")].find(e => e.textContent === %q).control`, front, label)
}

// confirm presses a dialog's button, and waits until the dialog has closed.
func (b *tab) confirm(button string) {
	b.t.Helper()
	b.await(`document.querySelector("dialog").open`, "true")
	b.press(button)
	b.await(`document.querySelector("dialog").open`, "false")
}
