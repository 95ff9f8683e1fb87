package queue

import (
	"encoding/json"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
)

// MaxBatch is how many items one command takes or gives.
const MaxBatch = 1000

// MaxPayloadBytes is the size of the largest payload as JSON: a string of 256 KiB, and its quotes.
const MaxPayloadBytes = 256<<10 + 2

const (
	maxNameBytes     = 253
	maxMetadataBytes = 16 << 10
	maxErrorBytes    = 4 << 10
	maxTopicsAtOnce  = 100
	maxLease         = 7 * 24 * time.Hour

	// Apply depends on these, so changing one takes a new format.
	maxBatchBytes = 16 << 20
	maxSchedules  = 1000
	graveTTL      = 24 * time.Hour
	tickRetry     = 5 * time.Second
)

// Apply depends on these too.
var (
	itemBudget    = &engine.Budget{Most: MaxBatch, What: "1000 items to enqueue"}
	receiptBudget = &engine.Budget{Most: MaxBatch, What: "1000 receipts"}
	holderBudget  = &engine.Budget{Most: maxBatchBytes, What: "16 MiB of items that already hold its unique keys"}
)

var validNamespace = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

func checkNamespace(name string) error {
	if !validNamespace.MatchString(name) {
		return fault.New(fault.BadInput, "the namespace name %s must be 1 to 63 letters, digits, dots, dashes and underscores", fault.Quote(name))
	}
	return nil
}

// checkName checks the name of a topic or schedule; what says which.
func checkName(what, name string) error {
	if name == "" || strings.ContainsFunc(name, unicode.IsSpace) {
		return fault.New(fault.BadInput, "the %s name %s must not be empty, and have no white space", what, fault.Quote(name))
	}
	return checkKey(what+" name", name)
}

// checkKey checks text that becomes part of a key.
func checkKey(what, text string) error {
	switch {
	case len(text) > maxNameBytes:
		return fault.New(fault.LimitExceeded, "the %s has %d bytes, and the limit is %d", what, len(text), maxNameBytes)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return fault.New(fault.BadInput, "the %s %s must have no control character", what, fault.Quote(text))
	}
	return nil
}

func checkSize(what string, value json.RawMessage, most int) error {
	if len(value) > most {
		return fault.New(fault.LimitExceeded, "the %s has %d bytes as JSON, and the limit is %d KiB", what, len(value), most>>10)
	}
	return nil
}

func checkLease(lease *time.Duration) error {
	return fault.CheckRange("lease", lease, time.Millisecond, maxLease)
}

func checkBatch(what string, size int) error {
	if size > MaxBatch {
		return fault.New(fault.LimitExceeded, "one call may have %d %s, and this has %d: send them in parts", MaxBatch, what, size)
	}
	return nil
}
