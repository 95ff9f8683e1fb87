package testkit

import (
	"testing"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
)

// Refused reports whether err is not nil. It fails the test unless the error is a proper refusal of bad input:
// its code is BadInput or LimitExceeded, and its message is short, valid UTF-8.
func Refused(t testing.TB, err error) bool {
	t.Helper()
	const maxBytes = 2 << 10
	if err == nil {
		return false
	}
	code := fault.CodeOf(err)
	text := err.Error()
	blamesInput := code == fault.BadInput || code == fault.LimitExceeded
	readable := text != "" && len(text) <= maxBytes && utf8.ValidString(text)
	if !blamesInput || !readable {
		t.Fatalf("the refusal is %s, in %d bytes: %.300q", code, len(text), text)
	}
	return true
}
