package testkit

import (
	"testing"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
)

// Refused reports whether there is an error. It ends the test if that is not a clear one: the caller's
// fault, in a short text.
func Refused(t testing.TB, err error) bool {
	t.Helper()
	const maxBytes = 2 << 10
	if err == nil {
		return false
	}
	code, text := fault.CodeOf(err), err.Error()
	if code != fault.BadInput && code != fault.LimitExceeded || text == "" || len(text) > maxBytes || !utf8.ValidString(text) {
		t.Fatalf("the refusal is %s, in %d bytes: %.300q", code, len(text), text)
	}
	return true
}
