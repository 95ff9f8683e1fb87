package kv

import "iter"

// Meter runs fn with a Reader that calls charge with the size of each value that it returns. If charge returns an
// error, fn is aborted at that read, and Meter returns the error. This bounds the memory of any read, without the
// reading code having to count.
func Meter(r Reader, charge func(bytes int) error, fn func(Reader) error) (err error) {
	defer func() {
		switch thrown := recover().(type) {
		case nil:
		case chargeFailed:
			err = thrown.err
		default:
			panic(thrown)
		}
	}()
	return fn(&meteredReader{Reader: r, charge: charge})
}

// Charge charges r for additional memory, such as data that the caller has derived from r's values. It does
// nothing unless r comes from Meter.
func Charge(r Getter, bytes int) {
	if metered, ok := r.(*meteredReader); ok {
		metered.count(bytes)
	}
}

// Unmetered returns a Reader of the same state as r that charges nothing. Use it for a search that looks at many
// records and keeps few, and call Charge for the records that are kept.
func Unmetered(r Reader) Reader {
	if metered, ok := r.(*meteredReader); ok {
		return metered.Reader
	}
	return r
}

type meteredReader struct {
	Reader
	charge func(bytes int) error
}

// chargeFailed is the panic value that aborts a metered read. Meter recovers it.
type chargeFailed struct{ err error }

func (m *meteredReader) count(bytes int) {
	if err := m.charge(bytes); err != nil {
		panic(chargeFailed{err})
	}
}

func (m *meteredReader) Get(key string) []byte {
	value := m.Reader.Get(key)
	m.count(len(value))
	return value
}

func (m *meteredReader) Scan(prefix, from string) iter.Seq2[string, []byte] {
	return m.Range(prefix, from, "")
}

func (m *meteredReader) Range(prefix, from, to string) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for key, value := range m.Reader.Range(prefix, from, to) {
			m.count(len(value))
			if !yield(key, value) {
				return
			}
		}
	}
}
