package cli_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

func (term *terminal) wantEvents(table string, n int) {
	term.t.Helper()
	term.wantData(fmt.Sprintf(`{ events(table: %q) { totalCount } }`, table), fmt.Sprintf(`{"events":{"totalCount":%d}}`, n))
}

func TestImportEvents(t *testing.T) {
	term := serving(t)
	const sales = "Sold On;price;code\r\n01/02/2024;12.50;007\r\n01/02/2024;12.50;007\r\n13/02/2024;;9007199254740993\r\n"
	command := []string{"events", "import", "sales", "--time", "Sold On"}
	file := term.write("sales.csv", sales)
	term.want("3 events\nThis was a dry run: nothing was changed.\n", append(command, file, "--dry-run")...)
	term.fails(`"Sold On", "price", "code"`, "events", "import", "sales", file, "--time", "when")
	term.fails("missing.csv: no such file", "events", "import", "sales", "missing.csv")
	term.fails("table name", "events", "import", "a b", file)
	term.wantData(`{ eventTables { name } }`, `{"eventTables":[]}`)

	term.want("3 events: 3 stored, 0 duplicates, 0 expired\n", append(command, file)...)
	term.wantData(`{ events(table: "sales", first: 1) { nodes { timestamp data } } }`,
		`{"events":{"nodes":[{"timestamp":"2024-02-13T00:00:00Z","data":{"Sold On":"13/02/2024","code":9007199254740993}}]}}`)
	term.Stdin = strings.ReplaceAll(sales, "\r", "") + "14/02/2024;1;1\n"
	term.want(`{"dryRun":false,"events":4,"stored":1,"duplicates":3,"expired":0,"badLines":0,"problems":[]}`+"\n", append(command, "--json")...)

	term.ok("query", `mutation { putEventTable(input: {name: "recent", ttl: "1h"}) { name } }`)
	term.want("4 events: 0 stored, 0 duplicates, 4 expired\n", "events", "import", "recent", "--time", "Sold On")
	term.want("4 events: 4 stored, 0 duplicates, 0 expired\n", "events", "import", "recent")
	term.want("4 events: 0 stored, 4 duplicates, 0 expired\n", "events", "import", "recent")
}

func TestRefusedEventsChangeNothing(t *testing.T) {
	term := serving(t)
	term.fails("--date-order mdy", "events", "import", "log", term.write("dates.csv", "n,when\n1,01/02/2024 08:00 UTC\n"), "--time", "when")
	file := term.write("log.jsonl", "{\"ts\":1706745600}\n{\"ts\":\n{\"ts\":\"soon\"}\n{\"ts\":1706745601}\n")
	stdout, stderr, status := term.Run(t, "events", "import", "log", file, "--json")
	var report struct{ Problems []struct{ Line int } }
	testkit.Check(t, json.Unmarshal([]byte(stdout), &report))
	if status != 1 || fmt.Sprint(report.Problems) != "[{2} {3}]" || !strings.Contains(stderr, `log.jsonl: line 3: "soon"`) {
		t.Errorf("status %d: %s%s", status, stdout, stderr)
	}
	term.wantData(`{ eventTables { name } }`, `{"eventTables":[]}`)
	term.want("2 events: 2 stored, 0 duplicates, 0 expired; 2 bad lines skipped\n", "events", "import", "log", file, "--skip-bad")
}

// The answer to the second batch is lost, and the import is interrupted while it waits for that to the third.
func TestInterruptedEventImportIsRunAgain(t *testing.T) {
	term := serving(t)
	var batches atomic.Int32
	node := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: term.http})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength < 10_000 {
			node.ServeHTTP(w, r)
			return
		}
		answer := httptest.NewRecorder()
		node.ServeHTTP(answer, r)
		batchNumber := batches.Add(1)
		switch batchNumber {
		case 2:
			panic(http.ErrAbortHandler)
		case 4:
			<-r.Context().Done()
		default:
			_, _ = answer.Body.WriteTo(w)
		}
	}))
	t.Cleanup(proxy.Close)

	command := []string{"events", "import", "clicks", term.write("clicks.csv", "ts,page\n"+strings.Repeat("1706745600,home\n", 5500))}
	first := term.with("GRAFT_URL=" + proxy.URL).start(command...)
	testkit.Eventually(t, func() error {
		if n := batches.Load(); n < 4 {
			return fmt.Errorf("%d batches were sent", n)
		}
		return nil
	})
	if err := first.Signal(os.Interrupt); err != nil {
		first.Kill() // Windows cannot send an interrupt
	} else if first.Wait(t) != 1 || !strings.Contains(first.Stderr.String(), "after 2000 of 5500 events; run it again") {
		t.Error("it gave no advice")
	}
	term.want("5500 events: 2500 stored, 3000 duplicates, 0 expired\n", command...)
	term.wantEvents("clicks", 5500)
}
