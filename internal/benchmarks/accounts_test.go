package benchmarks_test

import (
	"flag"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/testcluster"
)

var accountCount = flag.Int("accounts", 1_000_000, "how many accounts BenchmarkAccounts loads")

func accountID(i int) string { return fmt.Sprintf("%08x-0000-7000-8000-%012d", i, i) }

func fillAccounts(root testcluster.Caller) {
	const part = 5000
	for start := 0; start < *accountCount; start += part {
		var accounts []map[string]any
		for i := start; i < start+part; i++ {
			accounts = append(accounts, map[string]any{
				"id": accountID(i), "email": fmt.Sprint("user", i, "@example.com"), "phone": fmt.Sprint("+1202", 2_000_000+i), "name": fmt.Sprint("User ", i),
			})
		}
		root.Want(`mutation ($all: [ImportedAccount!]!) { i: importAccounts(input: {accounts: $all}) { created } }`,
			fmt.Sprintf(`{"i":{"created":%d}}`, part), client.Variables{"all": accounts})
	}
	root.Becomes(fmt.Sprintf(`{ accounts(search: "user%d") { totalCount } }`, *accountCount-1), `{"accounts":{"totalCount":1}}`)
}

// BenchmarkAccounts looks up random accounts by id, with strong reads, at one node and at a bare gqlgen
// server in turn. Each iteration is a round of both, and the results are medians.
func BenchmarkAccounts(b *testing.B) {
	graft, bare := serve(b, 1)[0], serveBare(b)
	began := time.Now()
	fillAccounts(graft.root)
	b.Logf("%d accounts were imported and indexed in %s", *accountCount, time.Since(began).Round(time.Second))
	lookUps := func(token string) func(int) (request, want []byte) {
		return func(n int) (request, want []byte) {
			id := accountID(n * 7919 % *accountCount)
			return post(token, `{"query":"query ($id: ID!) { account(id: $id) { id tenant email phone status } }","variables":{"id":"`+id+`"}}`), []byte(`{"id":"` + id)
		}
	}
	const round = 2 * time.Second
	for name, holder := range map[string]testcluster.Caller{
		"key": graft.root.Key("accounts:read"), "access-token": graft.root.SessionOf(graft.root.Account("reader@example.com", "accounts:read")),
	} {
		b.Run(name, func(b *testing.B) {
			var ours, theirs, ratios []float64
			for b.Loop() {
				own, other := rateOf(b, graft.address, round, lookUps(holder.Client.Token)), rateOf(b, bare, round, lookUps(holder.Client.Token))
				ours, theirs, ratios = append(ours, own), append(theirs, other), append(ratios, own/other)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(ours), "graft/s")
			b.ReportMetric(median(theirs), "bare/s")
			b.ReportMetric(median(ratios), "x-bare")
		})
	}
}

// BenchmarkSignIn times failed sign-ins one at a time, and then a look-up beside a flood of them.
func BenchmarkSignIn(b *testing.B) {
	root := serve(b, 1)[0].root
	root.Do(`mutation { putTenant(input: {name: "default", maxPasswordFailures: 1000}) { name } }`)
	lookUp := fmt.Sprintf(`{ account(id: %q) { email } }`, root.Account("known@example.com"))
	signIn := func(login string) string {
		return `mutation { signIn(input: {login: "` + login + `", password: "wrong"}) { accessToken } }`
	}
	timed := func(query string) time.Duration {
		began := time.Now()
		root.Try(query)
		return time.Since(began)
	}
	var wrong, unknown, quiet, flooded []time.Duration
	for b.Loop() {
		wrong, unknown = append(wrong, timed(signIn("known@example.com"))), append(unknown, timed(signIn("unknown@example.com")))
	}
	for range 5000 {
		quiet = append(quiet, timed(lookUp))
	}
	var flood sync.WaitGroup
	for i := range 200 {
		flood.Go(func() {
			_, _ = root.Client.Do(b.Context(), client.Request{Query: signIn(fmt.Sprint(i, "@example.com"))})
		})
	}
	for began := time.Now(); time.Since(began) < 100*median(wrong); { // half of what the flood takes
		flooded = append(flooded, timed(lookUp))
	}
	flood.Wait()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(wrong).Seconds()*1000, "wrong-ms")
	b.ReportMetric(float64(median(unknown))/float64(median(wrong)), "unknown/wrong")
	b.ReportMetric(slices.Sorted(slices.Values(flooded))[len(flooded)*99/100].Seconds()*1000, "flooded-p99-ms")
	b.ReportMetric(float64(median(flooded))/float64(median(quiet)), "flooded/quiet")
}
