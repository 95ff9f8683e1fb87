package benchmarks_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
)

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
