// Package fault holds the errors that callers are meant to read. Each has a stable code and a
// message that says what to do. Any other error is a defect and reaches callers as Internal.
package fault

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"
	"unicode/utf8"
)

// Code classifies an error. The values are part of the API.
type Code string

// The codes.
const (
	BadInput        Code = "BAD_USER_INPUT"
	Unauthenticated Code = "UNAUTHENTICATED"
	Forbidden       Code = "FORBIDDEN"
	NotFound        Code = "NOT_FOUND"
	Conflict        Code = "CONFLICT"
	LimitExceeded   Code = "LIMIT_EXCEEDED"
	RateLimited     Code = "RATE_LIMITED"
	CursorExpired   Code = "CURSOR_EXPIRED"
	Unavailable     Code = "UNAVAILABLE"     // certainly not written
	OutcomeUnknown  Code = "OUTCOME_UNKNOWN" // may be written
	Internal        Code = "INTERNAL"
)

// Error is an error for the caller. It is stored and sent between nodes as it is.
type Error struct {
	Code    Code   `cbor:"1,keyasint"`
	Message string `cbor:"2,keyasint"`
	// RetryAfter is set with RateLimited.
	RetryAfter time.Duration `cbor:"3,keyasint,omitempty"`
	// Reason tells apart errors of one code on which a program must act differently.
	Reason string `cbor:"4,keyasint,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// RetryAfterHeader returns RetryAfter as HTTP's header has it: in whole seconds, rounded up.
func (e *Error) RetryAfterHeader() string {
	return strconv.FormatInt(int64((e.RetryAfter+time.Second-1)/time.Second), 10)
}

// New returns an *Error with a formatted message.
func New(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Wait returns a RateLimited error, whose message ends with the time to wait.
func Wait(wait time.Duration, format string, args ...any) error {
	wait = max(wait.Round(time.Millisecond), time.Millisecond)
	shown := (wait + time.Second - 1).Truncate(time.Second)
	return &Error{Code: RateLimited, RetryAfter: wait, Message: fmt.Sprintf(format, args...) + ": try again in " + shown.String()}
}

// Overloaded is the Reason of a RateLimited error that is about the cluster's load, and not about the caller.
const Overloaded = "OVERLOADED"

// Overload is Wait for a request that has been refused, and has changed nothing, because of the cluster's load.
// The times to wait differ, so that the refused clients do not all come back at once.
func Overload(format string, args ...any) error {
	refusal := From(Wait(time.Second+rand.N(time.Second), format, args...))
	refusal.Reason = Overloaded
	return refusal
}

// From returns err as an *Error, with the text that wrapping added. It returns nil if err is not
// meant for callers.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		whole := *e
		whole.Message = err.Error()
		return &whole
	}
	return nil
}

// CodeOf returns the code of err: empty for nil, and Internal if it has none.
func CodeOf(err error) Code {
	if err == nil {
		return ""
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return Internal
}

// CheckRange checks an optional number or duration; what names it.
func CheckRange[T ~int32 | ~int64](what string, value *T, least, most T) error {
	if value != nil && (*value < least || *value > most) {
		return New(BadInput, "%s must be from %v to %v", what, least, most)
	}
	return nil
}

// Quote quotes a caller's text for a message, cut short if it is long.
func Quote(text string) string {
	const most = 80
	if utf8.RuneCountInString(text) > most {
		return fmt.Sprintf("%.*q...", most, text)
	}
	return strconv.Quote(text)
}
