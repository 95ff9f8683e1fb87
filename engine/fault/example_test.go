package fault_test

import (
	"errors"
	"fmt"
	"time"

	"github.com/graft/graft/engine/fault"
)

// An error keeps its code when it is wrapped. An error without a code counts as internal.
func Example() {
	err := fault.New(fault.NotFound, "there is no host %s", fault.Quote("web-1"))
	wrapped := fmt.Errorf("step 2: %w", err)
	fmt.Println(fault.CodeOf(wrapped))
	fmt.Println(fault.From(wrapped).Message)

	defect := errors.New("index out of range")
	fmt.Println(fault.CodeOf(defect), fault.From(defect) == nil)
	// Output:
	// NOT_FOUND
	// step 2: there is no host "web-1"
	// INTERNAL true
}

func ExampleWait() {
	err := fault.From(fault.Wait(1500*time.Millisecond, "too many sign-ins"))
	fmt.Println(err.Code, err.RetryAfter)
	fmt.Println(err.Message)
	fmt.Println("Retry-After:", err.RetryAfterHeader())
	// Output:
	// RATE_LIMITED 1.5s
	// too many sign-ins: try again in 2s
	// Retry-After: 2
}

func ExampleCheckRange() {
	lease := 2 * time.Hour
	fmt.Println(fault.CheckRange("lease", &lease, time.Second, time.Hour))
	fmt.Println(fault.CheckRange("lease", nil, time.Second, time.Hour))
	// Output:
	// lease must be from 1s to 1h0m0s
	// <nil>
}
