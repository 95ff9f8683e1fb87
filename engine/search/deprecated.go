package search

import (
	"log/slog"

	"github.com/graft/graft/engine"
)

// Sieve is another name for SkipIndex.
//
// Deprecated: Use [SkipIndex].
type Sieve = SkipIndex

// SieveSource is another name for SkipIndexSource.
//
// Deprecated: Use [SkipIndexSource].
type SieveSource = SkipIndexSource

// OpenSieve calls OpenSkipIndex.
//
// Deprecated: Use [OpenSkipIndex].
func OpenSieve(dir string, e *engine.Engine, source SkipIndexSource, log *slog.Logger) *SkipIndex {
	return OpenSkipIndex(dir, e, source, log)
}
