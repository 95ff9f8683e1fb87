package console_test

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/demo"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testsubgraph"
)

// signedIn starts a node, and opens its console through a link with the root token, as the demo does.
func signedIn(t *testing.T) (*testcluster.Node, testcluster.Caller, *tab) {
	t.Parallel()
	n := testcluster.One(t)
	b := openTab(t, "http://"+n.HTTP)
	b.open("#token=" + testkit.RootToken)
	b.sees("There are no hosts yet")
	b.await("location.href", b.origin+"/")
	return n, n.As(t), b
}

func TestAHostIsEditedAndRolledBack(t *testing.T) {
	_, root, b := signedIn(t)
	root.Do(`mutation { putHost(input: {name: "web", tags: ["eu"], config: {serial: 18446744073709551615, ram: 16, on: "no", os: "1.10"}}) { id } }`)
	b.press("web") // the list shows the new host without a reload
	const editor, state = "Tags and config, as YAML", `{ h: host(name: "web") { version tagNames config } }`
	edit := func(from, to string) {
		t.Helper()
		b.await(fmt.Sprintf("(%[1]s.value = %[1]s.value.replace(%q, %q)).includes(%[3]q)", field(editor), from, to), "true")
	}

	b.press("Edit")
	edit("ram: 16", "ram: .inf")
	b.press("Save")
	b.sees("not a number that JSON has")
	edit(".inf", "32")
	b.fill("Why", "More memory")
	b.confirm("Save")
	root.Want(state, `{"h":{"version":2,"tagNames":["eu"],"config":{"on":"no","os":"1.10","ram":32,"serial":18446744073709551615}}}`)
	b.sees("ram 32 this host", "serial 18446744073709551615")

	b.press("Edit")
	edit("ram: 32", "ram: 64")
	root.Do(`mutation { patchHost(name: "web", patch: {path: "ram", value: 48}) { id } }`)
	b.press("Save")
	b.sees("version 3")
	b.confirm("Cancel")

	b.press("History")
	b.sees("More memory", "- ram: 16 + ram: 32", "- ram: 32 + ram: 48")
	b.press("Roll back")
	b.sees("of version 2?")
	b.confirm("Roll back")
	root.Want(`{ h: host(name: "web") { version r: revisions(first: 1) { version } } n: hosts(where: {expr: "config.ram = 32"}) { totalCount } }`,
		`{"h":{"version":4,"r":[{"version":4}]},"n":{"totalCount":1}}`)
	b.sees("Version 4")
}

func TestADashboardIsBuiltAndReopened(t *testing.T) {
	_, root, b := signedIn(t)
	root.Do(`mutation { putEventTable(input: {name: "t"}) { name } ingestEvents(input: {table: "t", events: [
		{data: {os: "it's", ms: 10}}, {data: {os: "it's", ms: 30}}, {data: {os: "ios", ms: 50}}, {data: {os: "old", ms: 1}, timestamp: 1}]}) { stored } }`)
	b.press("Dashboards")
	b.press("New dashboard")
	b.fill("Title", "Our Traffic")
	b.confirm("Create")
	for _, widget := range [][]string{
		{"PIE", "Field to count by", "os"}, {"BAR", "Field to count by", "os", "Filter", "ms > 20"}, {"HISTOGRAM"},
		{"HISTOGRAM_BY_CLASS", "Field to count by", "os"}, {"STATS", "Numeric field", "ms"}, {"TABLE", "Columns", "ms"},
	} {
		b.press("Add widget")
		b.fill(append([]string{"Title", widget[0] + " widget", "Kind"}, widget...)...)
		b.confirm("Save")
		b.sees(widget[0] + " widget")
	}

	b.open("#/dashboard?name=our-traffic")
	b.sees("Our Traffic", "it's 66.7% 2 ios 33.3% 1", "BAR widget Last 1d → ios 1 it's 1")
	b.await(`[...document.querySelectorAll(".chart")].map(e => e.ariaLabel)`, "events over time,ios, it's over time,average, median, p95, max over time")
	root.Do(`mutation { ingestEvents(input: {table: "t", events: [{data: {os: "it's", ms: 777}}]}) { stored } }`)
	b.sees("it's 75.0% 3", "777")
	b.click(".pie .parts a")
	b.sees(`os = "it's"`, "3 events")

	b.await("(history.back(), true)", "true")
	b.click(".chart .u-over")
	b.await(`location.hash.includes("&from=")`, "true")
	b.sees("777")
}

func TestFQLGivesATableAChartAndACSV(t *testing.T) {
	_, root, b := signedIn(t)
	root.Do(`mutation { putEventTable(input: {name: "t"}) { name } ingestEvents(input: {table: "t", events: [
		{data: {k: "=1+1", n: -2}}, {data: {k: "é, \"b\"", n: 9007199254740993}}, {data: {k: "=1+1", n: -3}}]}) { stored } }`)
	downloads := t.TempDir()
	_, err := chromedp.Call(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads})
	testkit.Check(t, err)
	b.press("Events")
	b.fill("Query", "select k, count(* from t")
	b.press("Run")
	b.sees("line 1")
	b.fill("Query", "select k, count(*), sum(n) from t group by k")
	b.press("Run")
	b.sees("count by k =1+1 2", "2 rows", "9007199254740993")
	b.press("Download CSV")
	testkit.Eventually(t, func() error {
		const want = "\ufeffk,count,sum\r\n'=1+1,2,-5\r\n\"é, \"\"b\"\"\",1,9007199254740993\r\n"
		got, _ := os.ReadFile(filepath.Join(downloads, "events.csv"))
		if string(got) != want {
			return fmt.Errorf("the file holds %q", got)
		}
		return nil
	})
}

func TestEveryPageOfTheDemoShowsSomethingAndItsButtonsWork(t *testing.T) {
	n, root, b := signedIn(t)
	fresh, err := demo.Load(t.Context(), n.Node.Node)
	testkit.Check(t, err)
	testkit.Check(t, demo.Live{API: n.Client(), Fresh: fresh}.Start(t.Context()))
	for _, page := range [][]string{
		{"hosts?where=config.ram_gb+%3E%3D+128", "db-01.eu.example.com", "6 hosts"}, {"map?colour=health", "healthy unhealthy no services", "frankfurt"},
		{"host?name=web-01.eu.example.com", "ntp.eu.example.com eu all", "shop", "/search"}, {"fql", "Download CSV"}, {"events", "client.os"},
		{"dashboard?name=traffic", "android", "web-01.eu.example.com"}, {"queues", "nightly-backup"}, {"cache?key=motd", "Maintenance on Friday", "%"},
		{"accounts?search=auditor", "1 account"}, {"keys", "ansible"}, {"changes", "asset-register", "queue default/reconfigure", "default/visits"},
		{"subgraphs", "warranty", "closed"}, {"cluster", "n1 leader healthy"}, {"account?id=oncall", "Laptop"},
	} {
		b.visit(page[0])
		b.sees(page[1:]...)
		b.await(`document.querySelector(".problem")?.textContent`, "undefined")
	}

	b.press("Revoke")
	b.confirm("Revoke")
	b.press("Change status")
	b.fill("Status", "SUSPENDED")
	b.confirm("Save")
	root.Want(`{ account(id: "oncall") { status } sessions(account: "oncall") { id } }`, `{"account":{"status":"SUSPENDED"},"sessions":[]}`)

	const emails = `{ t: queueTopic(topic: "emails") { ready dead paused } }`
	b.visit("topic?topic=emails&view=dead")
	b.sees("2 dead letters", "550 mailbox unavailable")
	b.press("Redrive")
	b.sees("1 dead letter ")
	b.press("Pause")
	root.Becomes(emails, `{"t":{"ready":1,"dead":1,"paused":true}}`)
	b.press("Delete all")
	b.confirm("Cancel")
	root.Want(emails, `{"t":{"ready":1,"dead":1,"paused":true}}`)
	b.press("Delete all")
	b.confirm("Delete all")
	root.Want(emails, `{"t":{"ready":1,"dead":0,"paused":true}}`)
}

func TestASubgraphIsCheckedBeforeItIsAdded(t *testing.T) {
	_, root, b := signedIn(t)
	clashing := testsubgraph.Start(t, `type Query { hosts: Int }`, testsubgraph.World{})
	good := testsubgraph.Start(t, `type Query { answer: Int }`, testsubgraph.World{})
	b.press("Subgraphs")
	b.press("Add subgraph")
	b.fill("Name", "quiz", "URL", clashing.URL)
	b.press("Check")
	b.sees("Query.hosts")
	b.fill("URL", good.URL)
	b.press("Check")
	b.sees("It composes")
	root.Fails(`{ answer }`, fault.BadInput, "answer")
	b.confirm("Add")
	root.Want(`{ subgraphs { name } }`, `{"subgraphs":[{"name":"quiz"}]}`)
}

func TestMarkupStaysText(t *testing.T) {
	_, root, b := signedIn(t)
	const markup = `<hr><svg><script>alert("x")&amp;`
	b.visit("changes")
	b.sees("live")
	root.Do(`mutation($m: String!, $json: JSON!) {
		putHost(input: {name: $m, tags: [$m], config: $json, message: $m}) { id }
		putEventTable(input: {name: "t"}) { name } ingestEvents(input: {table: "t", events: [{data: $json}]}) { stored }
		enqueue(input: {items: [{topic: "t", payload: $json}]}) { id }
		putCacheEntry(input: {key: "k", value: $m}) { key }
		createAccount(input: {email: "a@example.com", name: $m}) { id }
		putEventDashboard(input: {name: "d", title: $m, widgets: [
			{kind: PIE, table: "t", path: "site"}, {kind: HISTOGRAM_BY_CLASS, table: "t", path: "site"}]}) { name }
	}`, client.Variables{"m": markup, "json": map[string]string{markup: markup, "site": markup, "host": markup}})

	host := "host?name=" + url.QueryEscape(markup)
	for _, page := range [][]string{
		{"changes", "By"}, {"hosts", "1 host"}, {"map", "site / rack"}, {host, "Time"},
		{host + "&view=history", "Version 1"}, {"events", "1 event"}, {"fql?query=select+*+from+t", "1 row"},
		{"dashboard?name=d", "100.0%"}, {"topic?topic=t", "Next in line"}, {"cache?key=k", "fresh"},
		{"accounts", "1 account"},
	} {
		b.visit(page[0])
		b.sees(page[1], "<hr><svg><script>alert(")
		b.await(`document.querySelectorAll("body hr, body script").length`, "0")
	}
}
