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

// overload sends the nodes far more large requests than their memory can hold. Each large request must succeed or
// be refused with RATE_LIMITED, and the workloads' small requests must never be refused in that way.
func (in injection) overload(nodes ...*node) {
	const clients = 24
	t := in.cluster.t

	in.leader.retry(`mutation($pad: String) {
		putEventTable(input: {name: "flood", ttl: "1h"}) { name }
		putCacheBucket(input: {name: "flood"}) { name }
		putCacheEntry(input: {bucket: "flood", key: "large", value: $pad}) { version }
	}`, client.Variables{"pad": strings.Repeat("x", 200_000)}, new(any))

	// The events are so old that they have already expired. They pass through the log, and leave nothing behind.
	data := client.Variables{"route": "/shop", "note": strings.Repeat("x", 80)}
	event := client.Variables{"timestamp": 1000, "data": data}
	var aliases strings.Builder
	for i := range 60 {
		fmt.Fprintf(&aliases, `a%d: cacheEntry(bucket: "flood", key: "large") { value } `, i)
	}
	largeWrite := client.Request{
		Query:     `mutation($e: [EventInput!]!) { ingestEvents(input: {table: "flood", events: $e}) { stored } }`,
		Variables: client.Variables{"e": rawjson.MustEncode(slices.Repeat([]client.Variables{event}, 10_000))},
	}
	largeRead := client.Request{Query: "{ " + aliases.String() + "}"}
	requests := []client.Request{largeWrite, largeWrite, largeRead}

	until := time.Now().Add(in.length)
	var senders sync.WaitGroup
	for i := range clients {
		senders.Go(func() {
			for first := true; first || time.Now().Before(until); first = false {
				response, err := nodes[i%len(nodes)].client.Do(t.Context(), requests[i%len(requests)])
				if err == nil {
					err = response.Err()
				}
				_, excusable := outcomeOf(err)
				if !excusable && fault.CodeOf(err) != fault.RateLimited {
					t.Errorf("%s a large request has failed with %s: %v", now(), fault.CodeOf(err), err)
					return
				}
			}
		})
	}
	senders.Wait()
}
