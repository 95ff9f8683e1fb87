package column

// Scratch is memory that one block after another is unpacked into. The zero value is ready.
type Scratch struct {
	bytes slab[byte]
	codes slab[uint16]
	units slab[int64]
}

// Reset ends the use of the blocks that were opened with it.
func (s *Scratch) Reset() { s.bytes.used, s.codes.used, s.units.used = 0, 0, 0 }

type slab[T any] struct {
	all  []T
	used int
}

// take returns memory that holds anything.
func (s *slab[T]) take(n int) []T {
	const most = 1 << 20
	if s.used+n > len(s.all) {
		s.all, s.used = make([]T, max(n, min(2*(len(s.all)+n), most))), 0
	}
	s.used += n
	return s.all[s.used-n : s.used : s.used]
}
