package cli_test

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testkit"
)

func (term *terminal) fed(stdin string) *terminal {
	other := *term
	other.Stdin = stdin
	return &other
}

// awaitCounts waits for the ready, leased and dead items of the only topic.
func (term *terminal) awaitCounts(want string) {
	term.t.Helper()
	testkit.Eventually(term.t, func() error {
		if got := gjson.Get(term.ok("queue", "stats", "--json"), "0.[ready,leased,dead]").Raw; got != want {
			return errors.New("the counts are " + got)
		}
		return nil
	})
}

func TestPutTakeAndSettle(t *testing.T) {
	term := serving(t)
	term.ok("queue", "put", "jobs", "007")
	term.ok("queue", "put", "jobs", `{"n": 9223372036854775807}`, "--priority=-1")
	term.ok("queue", "put", "jobs", "12", "--text")
	term.fed("\ufeff{\"a\":\r\n 1}\r\n\r\n[2] \"three\"").ok("queue", "put", "jobs")
	term.fed("four\r\n\r\n\"5\"\r\n").ok("queue", "put", "jobs", "--text")
	term.fails("starts like JSON", "queue", "put", "jobs", `{"a": 1`)
	for stdin, cause := range map[string]string{"1\n\n{\n2": "line 3", "1\n007\n": "line 2", "1 null": "null", "\n": "empty", `"` + strings.Repeat("x", 300<<10) + `"`: "limit"} {
		term.fed(stdin).fails(cause, "queue", "put", "jobs")
	}

	taken := term.ok("queue", "take", "jobs", "--count", "100", "--json")
	if got := gjson.Get(taken, "#.item.payload").Raw; got != `[{"n":9223372036854775807},"007","12",{"a":1},[2],"three","four","\"5\""]` {
		t.Errorf("the payloads are %s", got)
	}
	first, second := gjson.Get(taken, "0.receipt").Str, gjson.Get(taken, "1.receipt").Str
	term.want("", "queue", "ack", first)
	term.want("", "queue", "nack", second, "--error", "not now")
	if table := term.ok("queue", "take", "jobs", "--ack"); !strings.HasSuffix(table, "jobs   2        \"007\"\n") {
		t.Errorf("it printed:\n%s", table)
	}
	term.fails("is stale", "queue", "ack", second)
	term.want("", "queue", "take", "jobs")
	term.awaitCounts("[0,6,0]")

	if ids := term.fed(strings.Repeat("1\n", 2500)).ok("queue", "put", "jobs"); strings.Count(ids, "\n") != 2500 {
		t.Errorf("it printed %d ids", strings.Count(ids, "\n"))
	}
	term.awaitCounts("[2500,6,0]")
}

func TestWorkSettlesByTheExitStatus(t *testing.T) {
	term := serving(t)
	term.ok("query", `mutation { putQueueNamespace(input: {name: "default", maxAttempts: 2}) { name } }`)
	term.fed("good $(touch x)\nbad\n").ok("queue", "put", "jobs", "--text", "--metadata", `{"a":1}`)
	term.fails("cannot run", "queue", "work", "jobs", "--", "no-such-command")
	const script = `read -r job; echo "$job,$GRAFT_ITEM_ATTEMPT,$GRAFT_ITEM_METADATA,$0"; [ "$job" != bad ] || { echo "it broke" >&2; exit 3; }`
	term.want("good $(touch x),1,{\"a\":1},--flag\nbad,1,{\"a\":1},--flag\nbad,2,{\"a\":1},--flag\n", "queue", "work", "jobs", "--drain", "--text", "--", "sh", "-c", script, "--flag")
	if dead := term.ok("queue", "dead", "jobs"); !strings.Contains(dead, `2         exit status 3: it broke  "bad"`) {
		t.Errorf("the dead letters are:\n%s", dead)
	}
	term.want("Enqueued 1 dead letter again.\n", "queue", "redrive", "jobs")
	term.want("\"bad\"\n", "queue", "work", "jobs", "--drain", "--", "cat")
	term.awaitCounts("[]")
}

func TestWorkHoldsItsLeaseThroughASignalAndStopsACommandThatHasLostIt(t *testing.T) {
	term := serving(t)
	const script = `echo "began $GRAFT_ITEM_ATTEMPT"; while [ ! -e finish ]; do sleep 0.05; done`
	worker := term.start("queue", "work", "jobs", "--lease", "2s", "--", "sh", "-c", script)
	id := strings.TrimSpace(term.ok("queue", "put", "jobs", "1"))
	await(t, worker, &worker.Stdout, "began 1")
	term.ok("query", fmt.Sprintf(`mutation { deleteQueueItem(id: %q) }`, id))
	await(t, worker, &worker.Stderr, "was stopped: its lease has ended")

	query := fmt.Sprintf(`{ i: queueItem(id: %q) { attempts leaseExpiresAt enqueuedAt } }`, strings.TrimSpace(term.ok("queue", "put", "jobs", "2")))
	await(t, worker, &worker.Stdout, "began 1\nbegan 1")
	testkit.Check(t, worker.Signal(syscall.SIGTERM))
	testkit.Eventually(t, func() error {
		item := gjson.Get(term.ok("query", "--json", query), "data.i")
		if item.Get("attempts").Int() != 1 || item.Get("leaseExpiresAt").Time().Sub(item.Get("enqueuedAt").Time()).Seconds() < 4.5 {
			return errors.New("the first lease has not been extended past its end: " + item.Raw)
		}
		return nil
	})
	term.write("finish", "")
	if status := worker.Wait(t); status != 0 {
		t.Errorf("it ended with status %d", status)
	}
	term.awaitCounts("[]")
}
