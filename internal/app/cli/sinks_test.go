package cli_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestSinks(t *testing.T) {
	term := serving(t)
	term.ok("hosts", "set", "a", "ip=::1", "--tag", "web")
	term.ok("sinks", "add", "jobs", "--kind", "host", "-w", "tag = 'web'", "--when", "entered", "--bootstrap",
		"--map", "name,config.ip=net.ip", "--topic", "jobs")
	delivered := term.ok("query", `mutation { dequeue(topics: ["jobs"], wait: "20s") { item { payload } } }`, "--json")
	if !strings.Contains(delivered, `"after":{"name":"a","net":{"ip":"::1"}}`) {
		t.Errorf("the job is %s", delivered)
	}
	term.want("The sink jobs is paused.\n", "sinks", "pause", "jobs")
	term.ok("sinks", "resume", "jobs")
	term.ok("sinks", "reset", "jobs")
	term.ok("sinks", "remove", "jobs")
	term.fails("no sink", "sinks", "remove", "jobs")

	hook := []string{"sinks", "add", "hook", "--kind", "host,cache-entry", "--bootstrap", "--webhook", "http://" + testkit.FreeAddress(t)}
	term.fails("GRAFT_SINK_SECRET", hook...)
	term.with("GRAFT_SINK_SECRET=" + testkit.Secret).ok(hook...)
	testkit.Eventually(t, func() error {
		if list := term.ok("sinks", "list"); !strings.Contains(list, "\nhook: ") {
			return errors.New("no error is shown in " + list)
		}
		return nil
	})
}

func TestWatchStartsWithTheStateAndSaysWhatLeaves(t *testing.T) {
	term := serving(t)
	term.ok("hosts", "set", "a", "n=1")
	watch := term.start("watch", "--kind", "host", "--bootstrap", "-w", "config.n = 1")
	await(t, watch, &watch.Stdout, `"op":"RESET"`)
	await(t, watch, &watch.Stdout, `"op":"SNAPSHOT","key":"a"`)
	term.ok("hosts", "set", "a", "n=2")
	await(t, watch, &watch.Stdout, `"op":"UPDATED","key":"a","entered":false,"left":true`)
}
