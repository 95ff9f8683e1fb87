package kv

import "iter"

// Meter runs fn with a Reader that charges the size of each value that it returns. If a charge fails, fn is
// stopped there, and Meter returns that error. So a read is bounded whatever it does with its records.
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

// Charge counts memory that is derived from what r has returned. It does nothing unless r is from Meter.
func Charge(r Getter, bytes int) {
	if metered, ok := r.(*meteredReader); ok {
		metered.count(bytes)
	}
}

// Unmetered returns a Reader that charges nothing. It is for a search that passes over many records, and
// calls Charge for those that it keeps.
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

// chargeFailed is the panic that stops a metered read.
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
