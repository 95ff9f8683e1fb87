package queue

import (
	"encoding/json"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/names"
)

// MaxBatch is the greatest number of items or receipts in one command.
const MaxBatch = 1000

// MaxPayloadBytes is the size of the largest payload as JSON: a string of 256 KiB, and its two quotes.
const MaxPayloadBytes = 256<<10 + 2

// These limits are checked before a command is written to the log.
const (
	maxNameBytes        = 253
	maxMetadataBytes    = 16 << 10
	maxErrorBytes       = 4 << 10
	maxTopicsPerDequeue = 100
	maxPerMinute        = 60_000_000
	maxLease            = 7 * 24 * time.Hour
	year                = 366 * 24 * time.Hour
)

// itemsPerChore is how many items or timers the leader lets one chore handle.
const itemsPerChore = 2000

// Apply depends on these constants, so changing one requires a new engine.Format.
const (
	// maxBatchBytes ends a dequeue early, once the payloads and metadata of its items add up to this size.
	maxBatchBytes = 16 << 20
	// timersPerDequeue limits both the due timers that a dequeue looks at, and the expired items that it removes.
	timersPerDequeue = 2000
	// maxSchedules is the greatest number of schedules in a namespace.
	maxSchedules = 1000
	// tombstoneTTL is how long the outdated receipts of a removed item are still recognized.
	tombstoneTTL = 24 * time.Hour
	// tickRetryDelay is how long a schedule waits after its namespace has refused an item.
	tickRetryDelay = 5 * time.Second
)

// These budgets limit the total over all the commands of a transaction. Apply depends on them too.
var (
	itemBudget    = &engine.Budget{Most: MaxBatch, What: "1000 items to enqueue"}
	receiptBudget = &engine.Budget{Most: MaxBatch, What: "1000 receipts"}
	holderBudget  = &engine.Budget{Most: maxBatchBytes, What: "16 MiB of items that already hold its unique keys"}
)

var namespaceNames = names.Rule{MaxLength: 63}

func checkNamespace(name string) error { return namespaceNames.Check("namespace", name) }

// checkName checks the name of a topic or a schedule. what is "topic" or "schedule", for the error message.
func checkName(what, name string) error {
	if name == "" || strings.ContainsFunc(name, unicode.IsSpace) {
		return fault.New(fault.BadInput,
			"the %s name %s must not be empty, and have no white space", what, fault.Quote(name))
	}
	return checkKeyPart(what+" name", name)
}

// checkItemKey checks an item's unique key or order key, which may be nil.
func checkItemKey(key *string) error {
	if key == nil {
		return nil
	}
	if *key == "" {
		return fault.New(fault.BadInput, "uniqueKey and orderKey must not be empty: leave them out")
	}
	return checkKeyPart("key", *key)
}

// checkKeyPart checks text that becomes part of a stored key, and so must not contain the separator.
func checkKeyPart(what, text string) error {
	switch {
	case len(text) > maxNameBytes:
		return fault.New(fault.LimitExceeded, "the %s has %d bytes, and the limit is %d", what, len(text), maxNameBytes)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return fault.New(fault.BadInput, "the %s %s must have no control character", what, fault.Quote(text))
	}
	return nil
}

func checkMetadata(metadata json.RawMessage) error {
	return checkSize("metadata", metadata, maxMetadataBytes)
}

func checkSize(what string, value json.RawMessage, maxBytes int) error {
	if len(value) > maxBytes {
		return fault.New(fault.LimitExceeded,
			"the %s has %d bytes as JSON, and the limit is %d KiB", what, len(value), maxBytes>>10)
	}
	return nil
}

func checkLease(lease *time.Duration) error {
	return fault.CheckRange("lease", lease, time.Millisecond, maxLease)
}

func checkBatch(what string, size int) error {
	if size > MaxBatch {
		return fault.New(fault.LimitExceeded,
			"one call may have %d %s, and this has %d: send them in parts", MaxBatch, what, size)
	}
	return nil
}
