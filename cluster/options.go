package cluster

import (
	"fmt"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/base/memory"
)

// Options are what a caller may ask of one operation.
type Options struct {
	// Local serves reads from this node's copy of the state as it is, without asking the leader.
	Local bool
	// After makes reads wait until this node has applied the commit at this cursor.
	After *feed.Cursor
	// IdempotencyKey makes the operation's writes take effect once, however often the operation is sent.
	IdempotencyKey string
	// Digest is a hash of the whole operation. It is required with an IdempotencyKey.
	Digest []byte
	// Memory, if set, is charged with all that the session reads.
	Memory *memory.Account
}

// ParseOptions reads the values of the headers Graft-Consistency and Graft-After. Either may be empty.
func ParseOptions(consistency, after string) (Options, error) {
	var options Options
	switch {
	case consistency == "", strings.EqualFold(consistency, "strong"):
		// Strong reads are the default.
	case strings.EqualFold(consistency, "local"):
		options.Local = true
	default:
		return options, fault.New(fault.BadInput,
			"Graft-Consistency must be strong or local, not %s", fault.Quote(consistency))
	}

	if after != "" {
		cursor, err := feed.ParseCursor(after)
		if err != nil {
			return options, fmt.Errorf("in Graft-After: %w", err)
		}
		options.After = &cursor
	}
	return options, nil
}
