//go:build linux

package faulttest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
)

// outcome is how a request ended.
type outcome string

const (
	succeeded   outcome = "ok"
	conflict    outcome = "conflict"
	unavailable outcome = "unavailable"
	unknown     outcome = "unknown"
	// unanswered is a timeout, or a connection that failed.
	unanswered outcome = "unanswered"
)

// final reports whether the cluster has decided on the request, so that a repeat must have the same outcome.
func (o outcome) final() bool { return o == succeeded || o == conflict }

// requestClass is the key under which the tally counts a request. It also serves as a pattern, in which a field with
// its zero value matches anything.
type requestClass struct {
	node      *node
	operation string
	outcome   outcome
}

// tally counts requests. It is safe for concurrent use.
type tally struct {
	mu     sync.Mutex
	counts map[requestClass]int
}

func (t *tally) add(class requestClass) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[class]++
}

func (t *tally) count(pattern requestClass) (total int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for class, count := range t.counts {
		if matches(pattern.node, class.node) &&
			matches(pattern.operation, class.operation) &&
			matches(pattern.outcome, class.outcome) {
			total += count
		}
	}
	return total
}

func matches[T comparable](pattern, value T) bool {
	var anything T
	return pattern == anything || pattern == value
}

func (t *tally) operations() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	names := map[string]bool{}
	for class := range t.counts {
		names[class.operation] = true
	}
	return slices.Sorted(maps.Keys(names))
}

// String is a table of operations by outcome.
func (t *tally) String() string {
	outcomes := []outcome{succeeded, conflict, unavailable, unknown, unanswered}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\t")
	for _, o := range outcomes {
		fmt.Fprint(table, o, "\t")
	}
	for _, operation := range t.operations() {
		fmt.Fprint(table, "\n", operation, "\t")
		for _, o := range outcomes {
			fmt.Fprint(table, t.count(requestClass{operation: operation, outcome: o}), "\t")
		}
	}
	fmt.Fprintln(table)
	table.Flush()
	return text.String()
}
