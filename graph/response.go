package graph

import (
	"context"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
)

// responseBuffer stands in the generated code for the bytes.Buffer that a response is written to. It charges
// the request's memory before it grows, since an operation's cost does not bound the size of its values.
type responseBuffer struct {
	account *memory.Account
	data    []byte
}

func newResponseBuffer(ctx context.Context) responseBuffer {
	return responseBuffer{account: memory.Of(ctx)}
}

// Write panics with a fault if there is no memory, since gqlgen ignores a writer's errors.
func (b *responseBuffer) Write(p []byte) (int, error) {
	b.makeRoom(len(p))
	b.data = append(b.data, p...)
	return len(p), nil
}

// WriteString is Write for a string.
func (b *responseBuffer) WriteString(s string) (int, error) {
	b.makeRoom(len(s))
	b.data = append(b.data, s...)
	return len(s), nil
}

func (b *responseBuffer) makeRoom(bytes int) {
	const firstCapacity = 256
	need := len(b.data) + bytes
	if need <= cap(b.data) {
		return
	}
	capacity := max(need, cap(b.data)/2*3, firstCapacity)
	if err := b.account.Charge(capacity); err != nil {
		panic(fault.From(err))
	}
	b.account.Refund(cap(b.data))
	b.data = append(make([]byte, 0, capacity), b.data...)
}

// Bytes returns what has been written.
func (b *responseBuffer) Bytes() []byte { return b.data }

// Reset empties the buffer for a subscription's next event. It lets go of a large one.
func (b *responseBuffer) Reset() {
	const keptCapacity = 4 << 10
	b.data = b.data[:0]
	if cap(b.data) > keptCapacity {
		b.data = nil
	}
}
