// Package fault defines the errors that Graft shows to its callers. Each has a stable code, on which programs can act,
// and a message that tells a person what to do. Any other error is a defect, and reaches callers as Internal.
//
// Create an error with New, and inspect one with CodeOf or From.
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

const (
	// BadInput means that the request is malformed, or has a value that is not allowed.
	BadInput Code = "BAD_USER_INPUT"
	// Unauthenticated means that the caller's credentials are missing or not valid.
	Unauthenticated Code = "UNAUTHENTICATED"
	// Forbidden means that the caller lacks the permission for the request.
	Forbidden Code = "FORBIDDEN"
	// NotFound means that the request names something that does not exist.
	NotFound Code = "NOT_FOUND"
	// Conflict means that the current state does not allow the request, for example because a name is taken.
	Conflict Code = "CONFLICT"
	// LimitExceeded means that the request goes beyond a limit on a size or a count.
	LimitExceeded Code = "LIMIT_EXCEEDED"
	// RateLimited means that the caller should repeat the request after Error.RetryAfter.
	RateLimited Code = "RATE_LIMITED"
	// CursorExpired means that the change feed no longer has the changes that follow the caller's cursor.
	CursorExpired Code = "CURSOR_EXPIRED"
	// Unavailable means that the request cannot be served now. A write was certainly not made.
	Unavailable Code = "UNAVAILABLE"
	// OutcomeUnknown means that a write may or may not have been made.
	OutcomeUnknown Code = "OUTCOME_UNKNOWN"
	// Internal means that Graft has failed in a way that the caller cannot correct.
	Internal Code = "INTERNAL"
)

// Error is an error that is meant for the caller. All its fields survive being stored and being sent between nodes.
type Error struct {
	Code    Code   `cbor:"1,keyasint"`
	Message string `cbor:"2,keyasint"`
	// RetryAfter is how long the caller should wait before it tries again. It is set if Code is RateLimited.
	RetryAfter time.Duration `cbor:"3,keyasint,omitempty"`
	// Reason, if set, distinguishes errors that share a code and that a program must handle differently.
	Reason string `cbor:"4,keyasint,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// RetryAfterHeader returns the value for HTTP's Retry-After header: RetryAfter in whole seconds, rounded up.
func (e *Error) RetryAfterHeader() string {
	seconds := roundUpToSecond(e.RetryAfter) / time.Second
	return strconv.FormatInt(int64(seconds), 10)
}

func roundUpToSecond(d time.Duration) time.Duration {
	return (d + time.Second - 1).Truncate(time.Second)
}

// New returns an *Error with a formatted message.
func New(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Wait returns a RateLimited error that tells the caller how long to wait. The message is the formatted text, followed
// by the time to wait in whole seconds.
func Wait(wait time.Duration, format string, args ...any) error {
	return rateLimited(wait, fmt.Sprintf(format, args...))
}

func rateLimited(wait time.Duration, cause string) *Error {
	wait = max(wait.Round(time.Millisecond), time.Millisecond)
	return &Error{
		Code:       RateLimited,
		Message:    cause + ": try again in " + roundUpToSecond(wait).String(),
		RetryAfter: wait,
	}
}

// Overloaded is the Reason of a RateLimited error that is caused by the cluster's load, not by the caller's own rate.
const Overloaded = "OVERLOADED"

// Overload returns a RateLimited error for a request that was refused because of the cluster's load, and has changed
// nothing. The time to wait is random, from one to two seconds, so that refused clients do not all retry at once.
// A command must therefore never return this error from the state machine.
func Overload(format string, args ...any) error {
	wait := time.Second + rand.N(time.Second)
	refusal := rateLimited(wait, fmt.Sprintf(format, args...))
	refusal.Reason = Overloaded
	return refusal
}

// From returns a copy of the *Error that err is or wraps. The copy's message is the whole text of err, including what
// wrapping has added. From returns nil if err holds no *Error, and so is not meant for callers.
func From(err error) *Error {
	wrapped, ok := errors.AsType[*Error](err)
	if !ok {
		return nil
	}
	result := *wrapped
	result.Message = err.Error()
	return &result
}

// CodeOf returns the code of the *Error that err is or wraps. It returns Internal for any other error, and "" for nil.
func CodeOf(err error) Code {
	if err == nil {
		return ""
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return Internal
}

// CheckRange returns a BadInput error if an optional number or duration is outside the range from least to most,
// inclusive. A nil value passes. what is the value's name in the message.
func CheckRange[T ~int32 | ~int64](what string, value *T, least, most T) error {
	if value != nil && (*value < least || *value > most) {
		return New(BadInput, "%s must be from %v to %v", what, least, most)
	}
	return nil
}

// Quote quotes text from a caller for use in a message. Long text is truncated, and followed by "...".
func Quote(text string) string {
	const maxRunes = 80
	if utf8.RuneCountInString(text) > maxRunes {
		return fmt.Sprintf("%.*q...", maxRunes, text)
	}
	return strconv.Quote(text)
}
