//go:build linux

package faulttest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// overload sends some nodes far more large requests than their memory holds. Each of those must succeed or be
// clearly refused, while the workloads' small requests must never be refused.
func (s strike) overload(nodes ...*node) {
	const clients = 24
	t := s.cluster.t
	// The events have expired, so they take the whole way through the log and then leave nothing behind.
	s.leader.insist(`mutation($pad: String) {
		putEventTable(input: {name: "flood", ttl: "1h"}) { name }
		putCacheBucket(input: {name: "flood"}) { name }
		putCacheEntry(input: {bucket: "flood", key: "large", value: $pad}) { version }
	}`, client.Variables{"pad": strings.Repeat("x", 200_000)}, new(any))
	event := client.Variables{"timestamp": 1000, "data": client.Variables{"route": "/shop", "note": strings.Repeat("x", 80)}}
	var aliases strings.Builder
	for i := range 60 {
		fmt.Fprintf(&aliases, `a%d: cacheEntry(bucket: "flood", key: "large") { value } `, i)
	}
	requests := []client.Request{
		{
			Query:     `mutation($e: [EventInput!]!) { ingestEvents(input: {table: "flood", events: $e}) { stored } }`,
			Variables: client.Variables{"e": rawjson.MustEncode(slices.Repeat([]client.Variables{event}, 10_000))},
		},
		{Query: "{ " + aliases.String() + "}"},
	}

	until := time.Now().Add(s.length)
	var senders sync.WaitGroup
	for i := range clients {
		senders.Go(func() {
			for first := true; first || time.Now().Before(until); first = false {
				response, err := nodes[i%len(nodes)].client.Do(t.Context(), requests[i%3/2])
				if err == nil {
					err = response.Err()
				}
				if _, excusable := outcomeOf(err); !excusable && fault.CodeOf(err) != fault.RateLimited {
					t.Errorf("%s a large request has failed with %s: %v", now(), fault.CodeOf(err), err)
					return
				}
			}
		})
	}
	senders.Wait()
}
