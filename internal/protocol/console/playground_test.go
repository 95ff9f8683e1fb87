package console_test

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	formShown = `document.getElementById("sign-in").checkVisibility()`
	problem   = `document.getElementById("problem").textContent`
	// Chromium logs every 401, and a page cannot prevent that.
	logged401 = "Failed to load resource: the server responded with a status of 401 (Unauthorized)"
)

func TestPlaygroundLinkSignsIn(t *testing.T) {
	n := startNode(t)
	b := openTab(t, n.url)
	b.do(chromedp.Navigate(n.url + "/playground#token=" + goodToken))
	b.await("location.href", n.url+"/playground")

	b.run("List")
	b.awaitResult(`{"data":{"ran":"List","with":{}}}`)
	b.await(formShown, "false")

	b.write(queryEditor, `query Big($v: Long!) { hostRevision(name: "a", version: $v) { version } }`)
	b.write(variablesEditor, `{"v": 9007199254740993}`)
	b.run("Big")
	b.awaitResult(`{"data":{"ran":"Big","with":{"v":9007199254740993}}}`)

	b.click(`[title="Changes"]`)
	b.run("Changes")
	n.events <- `{"changes":{"cursor":"c0","changes":[]}}`
	b.awaitResult(`{"data":{"changes":{"cursor":"c0","changes":[]}}}`)

	b.click(`[title="HostChanged"]`)
	select {
	case <-n.left:
	case <-b.ctx.Done():
		t.Fatal("the subscription outlived its tab")
	}
	b.write(headersEditor, `{"Graft-After": "c1"}`)
	b.run("HostChanged")
	n.events <- `{"hostChanged":{"cursor":"c1","changes":[]}}`
	b.awaitResult(`{"data":{"hostChanged":{"cursor":"c1","changes":[]}}}`)
	if got := n.after.Load(); got != "c1" {
		t.Errorf("the subscription's Graft-After is %q", got)
	}
	// A heartbeat must not replace the change before it.
	n.events <- `{"hostChanged":{"cursor":"c2","changes":[18446744073709551615]}}`
	n.events <- `{"hostChanged":{"cursor":"c3","changes":[]}}`
	close(n.events)
	b.await(`document.querySelector(".graphiql-execute-button").ariaLabel.split(" ")[0]`, "Execute")
	b.awaitResult(`{"data":{"hostChanged":{"cursor":"c2","changes":[18446744073709551615]}}}`)

	// The dialogs must work under the content security policy too.
	b.click(`[data-value="settings"]`)
	b.await(`document.querySelector(".graphiql-dialog-title").textContent`, "Settings")
	b.await(`JSON.stringify(localStorage).includes("`+goodToken+`") + document.cookie`, "false")
}

func TestPlaygroundFormSignsInAndOut(t *testing.T) {
	n := startNode(t)
	b := openTab(t, n.url, logged401, logged401)
	submit := func(token string) {
		t.Helper()
		b.await(formShown, "true")
		b.do(chromedp.SetValue(chromedp.CSS("#token"), token))
		b.click("#sign-in button")
	}
	b.do(chromedp.Navigate(n.url + "/playground/"))

	submit("wrong")
	b.await(problem, "The server refused that token.")
	submit("wrøng…")
	b.await(problem, "That is not a token.")
	submit(" " + goodToken + " ")
	b.run("List")
	b.awaitResult(`{"data":{"ran":"List","with":{}}}`)

	b.click("#sign-out")
	b.await(formShown+` + " " + sessionStorage.length`, "true 0")

	// A link works in a tab that is open already, and a token that stops working brings the form back.
	b.await(`(location.hash = "token=`+goodToken+`", true)`, "true")
	b.run("List")
	b.awaitResult(`{"data":{"ran":"List","with":{}}}`)
	n.revoked.Store(true)
	b.run("List")
	b.await(problem, "The server refused that token.")
}

func TestPlaygroundQueriesAndSubscribesToARealNode(t *testing.T) {
	n := testcluster.One(t)
	root, b := n.As(t), openTab(t, "http://"+n.HTTP)
	b.do(chromedp.Navigate("http://" + n.HTTP + "/playground#token=" + testkit.RootToken))
	b.write(queryEditor, `query Count { hosts { totalCount } }`)
	b.run("Count")
	b.await(`JSON.parse(`+resultEditor+`.getValue()).data.hosts.totalCount`, "0")

	b.write(queryEditor, `subscription Follow { hostChanged { changes { name } } }`)
	b.run("Follow")
	b.await(`JSON.parse(`+resultEditor+`.getValue()).data.hostChanged.changes.length`, "0")
	root.Do(`mutation { putHost(input: {name: "web-01"}) { id } }`)
	b.await(`JSON.parse(`+resultEditor+`.getValue()).data.hostChanged.changes[0].name`, "web-01")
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

// run waits until GraphiQL has parsed the named operation, and then presses the execute button.
func (b *tab) run(operation string) {
	b.t.Helper()
	b.await(fmt.Sprintf("%s && %s.operations[0].name.value", resultEditor, queryEditor), operation)
	b.click(".graphiql-execute-button")
}

// awaitResult waits until the result pane shows the wanted JSON, apart from indentation.
func (b *tab) awaitResult(want string) {
	b.t.Helper()
	b.await(resultEditor+`.getValue().replace(/\n */g, "").replaceAll('": ', '":')`, want)
}
