package column

// Scratch is reusable memory into which blocks are decompressed, so that a query need not allocate for each block.
// The zero value is ready to use.
type Scratch struct {
	bytes slab[byte]
	codes slab[uint16]
	units slab[int64]
}

// Reset makes the memory available again. The blocks that were opened with s must not be used afterwards.
func (s *Scratch) Reset() {
	s.bytes.used = 0
	s.codes.used = 0
	s.units.used = 0
}

// maxSlabLength is the length at which a slab stops doubling. A single larger request still gets the length it needs.
const maxSlabLength = 1 << 20

// slab hands out consecutive pieces of one buffer.
type slab[T any] struct {
	buffer []T
	used   int
}

// take returns a slice of n elements. The elements are not zeroed.
func (s *slab[T]) take(n int) []T {
	if s.used+n > len(s.buffer) {
		doubled := min(2*(len(s.buffer)+n), maxSlabLength)
		s.buffer = make([]T, max(n, doubled))
		s.used = 0
	}
	start := s.used
	s.used += n
	return s.buffer[start:s.used:s.used]
}
