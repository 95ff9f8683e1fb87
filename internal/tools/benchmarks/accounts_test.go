package benchmarks_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
)

// BenchmarkSignIn times failed sign-ins, one at a time: with a wrong password, and for an unknown login. It then
// compares the time of an account look-up on a quiet node with its time during a flood of sign-ins.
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
		wrong = append(wrong, timed(signIn("known@example.com")))
		unknown = append(unknown, timed(signIn("unknown@example.com")))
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
	// The look-ups run for the time of 100 sign-ins, which is half of the flood.
	floodBegan := time.Now()
	for time.Since(floodBegan) < 100*median(wrong) {
		flooded = append(flooded, timed(lookUp))
	}
	flood.Wait()
	hideTimePerOp(b)
	b.ReportMetric(milliseconds(median(wrong)), "wrong-ms")
	b.ReportMetric(float64(median(unknown))/float64(median(wrong)), "unknown/wrong")
	b.ReportMetric(milliseconds(p99(flooded)), "flooded-p99-ms")
	b.ReportMetric(float64(median(flooded))/float64(median(quiet)), "flooded/quiet")
}
