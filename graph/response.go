package graph

import (
	"context"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
)

// responseBuffer is what the generated code writes a response to, in place of a bytes.Buffer. It charges the
// request's memory account before it grows, because the limit on an operation's cost does not limit the size of
// the values in the response.
type responseBuffer struct {
	account *memory.Account
	data    []byte
}

func newResponseBuffer(ctx context.Context) responseBuffer {
	return responseBuffer{account: memory.Of(ctx)}
}

// Write appends p. If the account refuses the memory, Write panics with a fault, because gqlgen ignores
// a writer's errors.
func (b *responseBuffer) Write(p []byte) (int, error) {
	b.grow(len(p))
	b.data = append(b.data, p...)
	return len(p), nil
}

// WriteString is Write for a string.
func (b *responseBuffer) WriteString(s string) (int, error) {
	b.grow(len(s))
	b.data = append(b.data, s...)
	return len(s), nil
}

// grow makes sure that the buffer has the capacity for this many more bytes.
func (b *responseBuffer) grow(bytes int) {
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

// Reset empties the buffer for a subscription's next event. A large array is released rather than reused.
func (b *responseBuffer) Reset() {
	const keptCapacity = 4 << 10
	b.data = b.data[:0]
	if cap(b.data) > keptCapacity {
		b.data = nil
	}
}
