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

// raftLogger sends Raft's log to slog, one level lower: what Raft calls an error, such as a member
// that is down, is what Raft is for.
func raftLogger(log *slog.Logger) hclog.Logger {
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	logger.RegisterSink(&logSink{log: log.With("in", "raft"), last: map[string]time.Time{}})
	return logger
}

// routine are the errors that come with every restart, election or snapshot.
var routine = []string{
	"failed to decode incoming command", "failed to flush response", "failed to get log", "peer has newer term, stopping replication",
}

type logSink struct {
	log  *slog.Logger
	mu   sync.Mutex
	last map[string]time.Time // by message
}

func (s *logSink) Accept(_ string, from hclog.Level, message string, args ...any) {
	level := slog.LevelDebug
	if from >= hclog.Error && !slices.Contains(routine, message) && !s.repeats(message) {
		level = slog.LevelWarn
	}
	if !s.log.Enabled(context.Background(), level) {
		return
	}
	plain := make([]any, len(args))
	for i, arg := range args {
		if plain[i] = arg; i%2 == 1 {
			plain[i] = fmt.Sprint(arg)
		}
	}
	s.log.Log(context.Background(), level, message, plain...)
}

// repeats reports whether a message was shown within the last minute.
func (s *logSink) repeats(message string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.last[message]) < time.Minute {
		return true
	}
	s.last[message] = time.Now()
	return false
}
