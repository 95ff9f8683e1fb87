package memory_test

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	mib = 1 << 20
	// With this limit, large requests share 80 MiB, and one request at a time may raise their total to 128 MiB.
	limit = 256 * mib
)

func holding(t *testing.T, budget *memory.Budget, bytes int) *memory.Account {
	t.Helper()
	account := budget.Open(t.Context(), memory.Ordinary)
	testkit.Check(t, account.Charge(bytes))
	return account
}

// impatient returns an account that does not wait for memory.
func impatient(t *testing.T, budget *memory.Budget) *memory.Account {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	return budget.Open(ctx, memory.Ordinary)
}

func wantOverload(t *testing.T, err error) {
	t.Helper()
	refusal := fault.From(err)
	if refusal == nil || refusal.Code != fault.RateLimited || refusal.Reason != fault.Overloaded || refusal.RetryAfter <= 0 {
		t.Fatalf("got %#v", refusal)
	}
}

func TestRequestThatCouldNeverFitIsRefusedForGood(t *testing.T) {
	budget := memory.NewBudget(limit)
	account := budget.Open(t.Context(), memory.Ordinary)
	if err := account.Charge(129 * mib); fault.CodeOf(err) != fault.LimitExceeded {
		t.Errorf("got %v", err)
	}
	if account.Charge(1) == nil {
		t.Error("a charge has succeeded after a refusal")
	}
	if held := budget.Usage().Bytes; held != 0 {
		t.Errorf("%d bytes are held", held)
	}
}

func TestSmallRequestPassesWhenLargeOnesAreRefused(t *testing.T) {
	budget := memory.NewBudget(limit)
	holding(t, budget, 127*mib)
	wantOverload(t, impatient(t, budget).Charge(2*mib))
	testkit.Check(t, impatient(t, budget).Charge(mib/2))
}

func TestWaitingRequestGetsTheMemoryThatIsGivenBack(t *testing.T) {
	budget := memory.NewBudget(limit)
	first := holding(t, budget, 120*mib)
	second := budget.Open(t.Context(), memory.Ordinary)
	second.WaitLonger()
	charged := make(chan error)
	go func() { charged <- second.Charge(50 * mib) }()
	testkit.Eventually(t, func() error {
		if waiting := budget.Usage().Waiting; waiting != 1 {
			return fmt.Errorf("%d requests wait", waiting)
		}
		return nil
	})
	first.Close()
	testkit.Check(t, <-charged)
	second.Close()
	if usage := budget.Usage(); usage != (memory.Usage{}) {
		t.Errorf("left over: %+v", usage)
	}
}

func TestOneOfTwoGrowingRequestsCanFinish(t *testing.T) {
	budget := memory.NewBudget(limit)
	first, second := impatient(t, budget), impatient(t, budget)
	testkit.Check(t, first.Charge(39*mib))
	testkit.Check(t, second.Charge(39*mib))
	testkit.Check(t, first.Charge(40*mib))
	wantOverload(t, second.Charge(5*mib))
}

func TestRefusalAfterAWriteDoesNotSayThatNothingChanged(t *testing.T) {
	budget := memory.NewBudget(limit)
	holding(t, budget, 127*mib)
	account := impatient(t, budget)
	account.NoteWrite()
	if err := account.Charge(2 * mib); fault.CodeOf(err) != fault.OutcomeUnknown {
		t.Errorf("got %v", err)
	}
}

func TestParkedRequestsAreBounded(t *testing.T) {
	budget := memory.NewBudget(limit)
	var leave func()
	for range 3413 {
		var err error
		leave, err = budget.Park()
		testkit.Check(t, err)
	}
	_, err := budget.Park()
	wantOverload(t, err)
	testkit.Check(t, impatient(t, budget).Charge(100*mib/4))
	leave()
	_, err = budget.Park()
	testkit.Check(t, err)
}

func TestBodyIsReadWholeOrRefusedAndDiscarded(t *testing.T) {
	text := strings.Repeat("0123456789", 300_000)
	for _, size := range []int64{int64(len(text)), -1} {
		budget := memory.NewBudget(limit)
		account := impatient(t, budget)
		data, err := account.ReadBody(strings.NewReader(text), size)
		if err != nil || !bytes.Equal(data, []byte(text)) || account.Charged() < len(text) {
			t.Errorf("with the size %d: %d bytes are read and %d charged: %v", size, len(data), account.Charged(), err)
		}
		account.Close()

		holding(t, budget, 127*mib)
		body := strings.NewReader(text)
		_, err = impatient(t, budget).ReadBody(body, size)
		wantOverload(t, err)
		if body.Len() != 0 {
			t.Errorf("with the size %d: %d bytes are left unread", size, body.Len())
		}
	}
}
