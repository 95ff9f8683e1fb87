package raftstore

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// newRaftLogger returns a logger for hashicorp/raft that writes to slog. Raft's errors become warnings, and everything
// else becomes debug output: what Raft calls an error, such as an unreachable member, is what Raft exists to survive.
func newRaftLogger(log *slog.Logger) hclog.Logger {
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	logger.RegisterSink(&logSink{log: log.With("in", "raft"), lastWarned: map[string]time.Time{}})
	return logger
}

// routineErrors are the messages that Raft logs as errors at every restart, election or snapshot.
// They are not worth a warning.
var routineErrors = []string{
	"failed to decode incoming command",
	"failed to flush response",
	"failed to get log",
	"peer has newer term, stopping replication",
}

// logSink implements hclog.SinkAdapter.
type logSink struct {
	log *slog.Logger

	mu         sync.Mutex
	lastWarned map[string]time.Time // by message
}

func (s *logSink) Accept(_ string, raftLevel hclog.Level, message string, args ...any) {
	level := slog.LevelDebug
	if raftLevel >= hclog.Error && !slices.Contains(routineErrors, message) {
		level = s.levelOfError(message)
	}
	if !s.log.Enabled(context.Background(), level) {
		return
	}

	// Keys and values alternate in args. The values are logged as plain text.
	plain := slices.Clone(args)
	for i := 1; i < len(plain); i += 2 {
		plain[i] = fmt.Sprint(plain[i])
	}
	s.log.Log(context.Background(), level, message, plain...)
}

// levelOfError returns the warning level at most once a minute for each message, and the debug level otherwise.
func (s *logSink) levelOfError(message string) slog.Level {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.lastWarned[message]) < time.Minute {
		return slog.LevelDebug
	}
	s.lastWarned[message] = time.Now()
	return slog.LevelWarn
}
