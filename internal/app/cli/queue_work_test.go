//go:build unix

package cli_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testing/testkit"
)

// untilFinish also ends with the test's directory.
const untilFinish = `while [ ! -e finish ] && [ -e graft-data ]; do sleep 0.05; done`

func TestWorkSettlesByTheExitStatus(t *testing.T) {
	term := serving(t)
	term.ok("query", `mutation { putQueueNamespace(input: {name: "default", maxAttempts: 2}) { name } }`)
	term.fed("good $(touch x)\nbad\n").ok("queue", "put", "jobs", "--text", "--metadata", `{"a":1}`)
	term.fails("cannot run", "queue", "work", "jobs", "--", "no-such-command")
	term.fails("--retry-delay", "queue", "work", "jobs", "--retry-delay", "soon", "--", "true")
	term.fails("from 1 to 1000", "queue", "work", "jobs", "-c", "70000", "--", "true")
	const script = `read -r job; echo "$job,$GRAFT_ITEM_ATTEMPT,$GRAFT_ITEM_METADATA,$0"; [ "$job" != bad ] || { echo "it broke" >&2; exit 3; }`
	term.want("good $(touch x),1,{\"a\":1},--flag\nbad,1,{\"a\":1},--flag\nbad,2,{\"a\":1},--flag\n",
		"queue", "work", "jobs", "--drain", "--text", "--retry-delay", "0s", "--", "sh", "-c", script, "--flag")
	if dead := term.ok("queue", "dead", "jobs"); !strings.Contains(dead, `2         exit status 3: it broke  "bad"`) {
		t.Errorf("the dead letters are:\n%s", dead)
	}
	term.want("Enqueued 1 dead letter again.\n", "queue", "redrive", "jobs")
	term.want("\"bad\"\n", "queue", "work", "jobs", "--drain", "-c", "300", "--", "cat")
	term.awaitCounts("[]")
}

func TestWorkHoldsItsLeaseThroughASignal(t *testing.T) {
	term := serving(t)
	const script = `echo "began $GRAFT_ITEM_ATTEMPT"; ` + untilFinish
	worker := term.start("queue", "work", "jobs", "--lease", "2s", "--", "sh", "-c", script)
	query := fmt.Sprintf(`{ i: queueItem(id: %q) { attempts leaseExpiresAt enqueuedAt } }`, strings.TrimSpace(term.ok("queue", "put", "jobs", "2")))
	await(t, worker, &worker.Stdout, "began 1")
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

func TestWorkStopsTheWholeGroupOfACommandThatHasLostItsLease(t *testing.T) {
	term := serving(t)
	term.ok("queue", "put", "jobs", "1")
	// The program's child outlives the program and ignores SIGTERM. The child shares the worker's output, so Wait
	// returns only once the child has been killed too.
	const script = `(trap 'echo "the child got SIGTERM"' TERM; echo began; ` + untilFinish + `) 2>/dev/null & wait`
	worker := term.start("queue", "work", "jobs", "--lease", "1s", "--drain", "--", "sh", "-c", script)
	await(t, worker, &worker.Stdout, "began")
	testkit.Check(t, worker.Signal(syscall.SIGSTOP))
	term.ok("queue", "take", "jobs", "--wait", "1m", "--lease", "1h")
	testkit.Check(t, worker.Signal(syscall.SIGCONT))
	await(t, worker, &worker.Stdout, "the child got SIGTERM")
	await(t, worker, &worker.Stderr, "was stopped: its lease has ended")
	worker.Wait(t)
}

func TestWorkKeepsACommandFromTheFirstInterruptAndStopsItAtTheSecond(t *testing.T) {
	term := serving(t)
	term.ok("queue", "put", "jobs", "1")
	worker := term.start("queue", "work", "jobs", "--", "sh", "-c", `echo "$$ began"; `+untilFinish)
	await(t, worker, &worker.Stdout, "began")
	pid, _ := strconv.Atoi(strings.Fields(worker.Stdout.String())[0])
	if group, err := syscall.Getpgid(pid); group != pid {
		t.Errorf("the command %d is in the group %d: %v", pid, group, err)
	}
	testkit.Check(t, worker.Signal(os.Interrupt))
	await(t, worker, &worker.Stderr, "a second signal")
	term.awaitCounts("[0,1,0]")
	testkit.Check(t, worker.Signal(os.Interrupt))
	if status := worker.Wait(t); status != 1 {
		t.Errorf("it ended with status %d", status)
	}
	term.wantData(`{ queueTopic(topic: "jobs") { leased } }`, `{"queueTopic":{"leased":0}}`)
	term.awaitCounts("[1,0,0]")
}

func TestWorkLeavesACommandThatHasSettledItsItemAlone(t *testing.T) {
	for _, step := range []string{`ack: [%q]`, `nack: {receipts: [%q], delay: "1h"}`} {
		t.Run(step[:4], func(t *testing.T) {
			term := serving(t)
			term.ok("queue", "put", "jobs", "1")
			// The program keeps running for longer than the item's lease.
			worker := term.start("queue", "work", "jobs", "--lease", "3s", "--drain", "--",
				"sh", "-c", `echo "$GRAFT_ITEM_RECEIPT began"; `+untilFinish+`; echo done`)
			await(t, worker, &worker.Stdout, "began")
			term.ok("query", fmt.Sprintf(`mutation { transact(steps: [{`+step+`}]) { cursor } }`, strings.Fields(worker.Stdout.String())[0]))
			term.ok("queue", "put", "clock", "1", "--delay", "4s")
			term.ok("queue", "take", "clock", "--wait", "1m")
			term.write("finish", "")
			if status := worker.Wait(t); status != 0 || worker.Stderr.String() != "" || !strings.HasSuffix(worker.Stdout.String(), "done\n") {
				t.Errorf("it ended with status %d and %q", status, worker.Stdout.String())
			}
		})
	}
}

func TestWorkEndsIfItsCommandCannotStart(t *testing.T) {
	term := serving(t)
	term.ok("queue", "put", "jobs", "1")
	testkit.Check(t, os.Chmod(filepath.Join(term.Dir, term.write("job", "#!/no/such/shell\n")), 0o700))
	term.fails("cannot run ./job", "queue", "work", "jobs", "-c", "30", "--", "./job")
	term.awaitCounts("[1,0,0]")
	term.wantData(`{ queueItems(topic: "jobs") { nodes { state attempts } } }`, `{"queueItems":{"nodes":[{"state":"READY","attempts":1}]}}`)
}

func TestWorkBacksOffWhereTheNamespaceDoesNot(t *testing.T) {
	term := serving(t)
	for topic, c := range map[string]struct {
		backoff     string
		least, most float64
	}{"own": {"0s", 0.5, 60}, "namespace": {"1h", 1800, 3660}} {
		term.ok("query", fmt.Sprintf(`mutation { putQueueNamespace(input: {name: "default", backoff: %q}) { name } }`, c.backoff))
		id := strings.TrimSpace(term.ok("queue", "put", topic, "1"))
		term.ok("queue", "work", topic, "--drain", "--", "false")
		item := gjson.Get(term.ok("query", "--json", fmt.Sprintf(`{ i: queueItem(id: %q) { state enqueuedAt deliverAfter } }`, id)), "data.i")
		wait := item.Get("deliverAfter").Time().Sub(item.Get("enqueuedAt").Time()).Seconds()
		if item.Get("state").Str == "DEAD" || wait < c.least || wait > c.most {
			t.Errorf("with a backoff of %s the item is %s", c.backoff, item.Raw)
		}
	}
}

func TestWorkDrainsATopicAtItsRateButNotThroughAPause(t *testing.T) {
	term := serving(t)
	term.fed("1 2 3 4").ok("queue", "put", "jobs")
	term.ok("query", `mutation { limitTopic(topic: "jobs", perMinute: 119) { name } pauseTopic(topic: "jobs") { name } }`)
	term.want("", "queue", "work", "jobs", "--drain", "--", "cat")
	term.ok("query", `mutation { resumeTopic(topic: "jobs") { name } }`)
	term.want("1\n2\n3\n4\n", "queue", "work", "jobs", "--drain", "--", "cat")
}
