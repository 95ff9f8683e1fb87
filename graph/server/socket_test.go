package server_test

import (
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/server"
)

func TestSocketCloseCodes(t *testing.T) {
	initWith := func(payload string) string { return `{"type":"connection_init","payload":` + payload + `}` }
	silent := `subscription { count(to: 0, then: "wait") }`
	longID := strings.Repeat("é", 100)
	for _, c := range []struct {
		acknowledged bool
		send         []string
		want         string
	}{
		{false, []string{`{`}, "4400 the message is not valid JSON: unexpected EOF"},
		{false, []string{"\"\xff\""}, "4400 the message is not valid UTF-8"},
		{false, []string{`{"type":"start"}`}, `4400 unknown type of message "start"`},
		{false, []string{initWith(`[]`)}, "4400 the payload must be a JSON object"},
		{false, []string{initWith(`{"graft-after":1}`)}, "4400 Graft-After must be a string"},
		{true, []string{subscribeMessage("", silent)}, "4400 a subscribe message needs an id"},
		{true, []string{subscribeMessage(strings.Repeat("x", 1025), silent)}, "4400 an id may have 1024 bytes"},
		{true, []string{message("subscribe", "1", `{"query":1}`)}, `4400 "query" must be a string`},
		{false, []string{subscribeMessage("1", silent)}, "4401 Unauthorized"},
		{false, []string{`{"type":"connection_init"}`}, "4403 Forbidden: who are you?"},
		{false, []string{initWith(`{"Authorization":"Bearer wrong"}`)}, "4403 Forbidden: who are you?"},
		{true, []string{subscribeMessage("1", silent), subscribeMessage("1", silent)}, "4409 Subscriber for 1 already exists"},
		{true, []string{subscribeMessage(longID, silent), subscribeMessage(longID, silent)}, "4409 Subscriber for " + longID[:108]},
		{true, []string{initMessage}, "4429 Too many initialisation requests"},
		{false, []string{initWith(`{"Authorization":"Bearer panic"}`)}, "4500 " + internalMessage},
		{false, []string{initWith(`{"Authorization":"Bearer early"}`)}, "1013 not ready"},
		{false, []string{strings.Repeat(" ", 64<<10+1)}, "1009 read limited at 65537 bytes"},
		{true, []string{strings.Repeat(" ", 16<<20+1)}, "1009 read limited at 16777217 bytes"},
	} {
		t.Run(c.want, func(t *testing.T) {
			f := start(t)
			socket := f.dial(nil)
			if c.acknowledged {
				socket.send(initMessage)
				socket.expect(ackMessage)
			}
			socket.send(c.send...)
			socket.expect("closed " + c.want)
		})
	}
	start(t).dialWith(nil).expect("closed 4406 Subprotocol not acceptable: use graphql-transport-ws")
	startTimed(t, time.Millisecond, never, never).dial(nil).expect("closed 4408 Connection initialisation timeout")
}

func TestSocketOperations(t *testing.T) {
	// All run on one socket under one id, which is free again as soon as an operation has ended.
	socket := start(t).connect()
	done := completeMessage("1")
	for text, want := range map[string][]string{
		`{ __typename }`:                               {message("next", "1", typenameData), done},
		`mutation { act(how: "") }`:                    {message("next", "1", `{"data":{"act":"done"}}`), done},
		`{ act(how: "fault") }`:                        {message("next", "1", fieldFailure("act", fault.Conflict, "web-01: it exists", `{"act":null}`)), done},
		`subscription { count(to: 2) }`:                {message("next", "1", one), message("next", "1", `{"data":{"count":"2"}}`), done},
		`subscription { count(to: 1, then: "fault") }`: {message("next", "1", one), message("error", "1", problems(fault.Conflict, "web-01: it exists"))},
		`fragment F on Query { ...F }`:                 {message("error", "1", problems(fault.BadInput, "the fragment F spreads itself"))},
		`subscription { count(to: -1) }`: {message("error", "1",
			`[{"message":"too far back","path":["count"],"locations":[{"line":1,"column":16}],"extensions":{"code":"CURSOR_EXPIRED"}}]`)},
	} {
		socket.send(subscribeMessage("1", text))
		socket.expect(want...)
	}
	socket.send(pongMessage, completeMessage("unknown"), pingMessage)
	socket.expect(pongMessage)
}

func TestSocketOptions(t *testing.T) {
	f := start(t)
	socket := f.dial(http.Header{
		"Authorization": {"Bearer " + token}, "Graft-Consistency": {"local"}, "Graft-After": {"c1"}, "Origin": {"https://example.com"},
	})
	socket.send(`{"type":"connection_init","payload":{"GRAFT-AFTER":"c2","other":[1]}}`, subscribeMessage("1", "{ __typename }"))
	socket.expect(ackMessage, message("next", "1", `{"data":{"__typename":"Query"},"extensions":{"cursor":"c2"}}`), completeMessage("1"))
	equal(t, f.options.all(), []server.Options{{Consistency: "local", After: "c2"}})

	f.revoked.Store(true)
	socket.send(subscribeMessage("2", "{ __typename }"))
	socket.expect(message("error", "2", problems(fault.Unauthenticated, "who are you?")))
}

func TestSocketOperationLimitAndCancellation(t *testing.T) {
	const limit = 256
	f := start(t)
	socket := f.connect()
	for i := range limit {
		socket.send(subscribeMessage(strconv.Itoa(i), idle))
		socket.expect(message("next", strconv.Itoa(i), one))
	}
	socket.send(subscribeMessage("more", idle))
	socket.expect(message("error", "more",
		problems(fault.LimitExceeded, "a socket runs at most 256 operations at once: complete one, or open another socket")))

	// Completing frees the place and the id at once, and is not answered.
	socket.send(completeMessage("0"), subscribeMessage("0", "{ __typename }"))
	socket.expect(message("next", "0", typenameData), completeMessage("0"))
	eventually(t, f.resolver.Streaming.Load, limit-1)

	_ = socket.conn.CloseNow()
	eventually(t, f.resolver.Streaming.Load, 0)
	equal(t, f.logged.all(), nil)
}

func TestSocketKeepsAlive(t *testing.T) {
	startTimed(t, never, time.Millisecond, never).dial(nil).expect(pingMessage, pingMessage)
}

func TestSocketDropsAStalledReader(t *testing.T) {
	f := startTimed(t, never, never, 500*time.Millisecond)
	f.connect().send(subscribeMessage("1", endless))
	eventually(t, f.observed.all, []string{"subscription"})
	eventually(t, f.resolver.Streaming.Load, 0)
}
