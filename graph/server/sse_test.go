package server_test

import (
	"bufio"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
)

const (
	opening  = ":\n\n"
	complete = "event: complete\ndata:\n\n"
	// endless produces more than any buffer holds.
	endless = `subscription { count(to: 1000000000, padding: 65536) }`
	// idle produces one event and stays open.
	idle = `subscription { count(to: 1, then: "wait") }`
	one  = `{"data":{"count":"1"}}`
)

func next(response string) string { return "event: next\ndata: " + response + "\n\n" }

// openStream starts a subscription, and checks that the stream starts with prefix.
func (f *fixture) openStream(text, prefix string) (stream *bufio.Reader, hangUp func()) {
	f.t.Helper()
	response, err := f.send(f.t.Context(), http.MethodPost, "", strings.NewReader(query(text)), "Accept", eventStream)
	if err != nil {
		f.t.Fatal(err)
	}
	hangUp = func() { _ = response.Body.Close() }
	f.t.Cleanup(hangUp)
	stream = bufio.NewReader(response.Body)
	got := make([]byte, len(prefix))
	if _, err := io.ReadFull(stream, got); err != nil {
		f.t.Fatal(err)
	}
	equal(f.t, string(got), prefix)
	return stream, hangUp
}

func TestEventStream(t *testing.T) {
	f := start(t)
	for text, want := range map[string]string{
		`subscription { count(to: 2) }`:                    next(one) + next(`{"data":{"count":"2"}}`),
		`subscription { count(to: 0) }`:                    "",
		`subscription { count(to: 1, then: "fault") }`:     next(one) + next(failure(fault.Conflict, "web-01: it exists")),
		`subscription { count(to: 0, then: "error") }`:     next(failure(fault.Internal, internalMessage)),
		`subscription { a: count(to: 1) b: count(to: 1) }`: next(failure(fault.BadInput, "a subscription must select exactly one field")),
		`{ echo(input: {name: "a\nb"}) }`:                  next(`{"data":{"echo":{"name":"a\nb"}}}`),
		`fragment F on Query { ...F }`:                     next(failure(fault.BadInput, "the fragment F spreads itself")),
	} {
		t.Run(text, func(t *testing.T) {
			f.post(query(text), "Accept", eventStream).is(t, 200, opening+want+complete)
			f.do("GET", "?query="+url.QueryEscape(text), nil, "Accept", eventStream).is(t, 200, opening+want+complete)
		})
	}
	equal(t, f.do("GET", "?query=mutation{__typename}", nil, "Accept", eventStream).Status, 405)
	equal(t, f.post(typename, "Accept", eventStream, "Authorization", "").Status, 401)
}

func TestSubscriptionNeedsAStream(t *testing.T) {
	f := start(t)
	subscription := query(`subscription { count(to: 1) }`)
	f.post(subscription).is(t, 200,
		failure(fault.BadInput, "a subscription needs a stream: send the header Accept: text/event-stream, or use a WebSocket"))
	f.post(subscription, "Accept", plainJSON+", "+eventStream).is(t, 200, opening+next(one)+complete)
}

func TestEventStreamKeepsAliveUntilTheClientLeaves(t *testing.T) {
	f := startTimed(t, never, time.Millisecond, never)
	_, hangUp := f.openStream(`subscription { count(to: 0, then: "wait") }`, strings.Repeat(opening, 3))
	hangUp()
	eventually(t, f.observed.all, []string{"subscription"})
	eventually(t, f.resolver.Streaming.Load, 0)
	equal(t, f.logged.all(), nil)
}

func TestEventStreamDropsAStalledReader(t *testing.T) {
	f := startTimed(t, never, never, 500*time.Millisecond)
	f.openStream(endless, opening)
	eventually(t, f.observed.all, []string{"subscription"})
	eventually(t, f.resolver.Streaming.Load, 0)
}
