package cli_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testing/testkit"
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
	for stdin, cause := range map[string]string{
		"1\n\n{\n2":                              "line 3",
		"1\n007\n":                               "line 2",
		"1 null":                                 "null",
		`"` + strings.Repeat("x", 300<<10) + `"`: "limit",
	} {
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

func TestPutSaysWhatItMakesOfItsInput(t *testing.T) {
	term := serving(t)
	term.fed("\n").want("", "queue", "put", "jobs")
	term.want(`{"ids":[]}`+"\n", "queue", "put", "jobs", "--json")
	term.fed("1 2").fails("only the first", "queue", "put", "jobs", "--unique-key", "k")
	if _, stderr, status := term.fed("[1, 2]").Run(t, "queue", "put", "jobs"); status != 0 || !strings.Contains(stderr, "one item") {
		t.Errorf("an array gives status %d and %q", status, stderr)
	}
	term.fed("\xb3\n").ok("queue", "put", "jobs", "--text", "--encoding", "windows-1250")
	if got := gjson.Get(term.ok("queue", "take", "jobs", "--count", "9", "--json"), "#.item.payload").Raw; got != `[[1,2],"ł"]` {
		t.Errorf("the payloads are %s", got)
	}
}

func TestPutKeepsToAQuotaBelowItsBatch(t *testing.T) {
	term := serving(t)
	term.ok("query", `mutation { putQueueNamespace(input: {name: "default", enqueuesPerMinute: 600}) { name } }`)
	term.fed(strings.Repeat("1\n", 615)).ok("queue", "put", "jobs")
	term.awaitCounts("[615,0,0]")
}
