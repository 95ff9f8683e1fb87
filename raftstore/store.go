// Package raftstore runs an engine under hashicorp/raft: the log, snapshots, batched proposals and
// read barriers. It does not know how members find or reach each other.
package raftstore

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/sharedcall"
	"github.com/graft/graft/internal/base/watch"
)

// electionTimeout is how long a follower may miss its leader. Raft notices after one to three times
// this. It is generous, because heartbeats queue behind disk writes.
const electionTimeout = 750 * time.Millisecond

var (
	// ErrNotLeader means that this node could not act as the leader, and that nothing was written.
	ErrNotLeader = errors.New("this node is not the leader")
	// ErrUnknown means that the node lost the lead with a write in its log, which may still commit.
	ErrUnknown = errors.New("the leader changed during the write")
)

// Peers is how a store reaches the other members, by their ids.
type Peers interface {
	// Listener accepts the connections that the others' DialRaft makes. Closing it ends all of them.
	net.Listener
	DialRaft(ctx context.Context, server string) (net.Conn, error)
	// Progress returns what the store of that member returns for Progress.
	Progress(ctx context.Context, server string) (Progress, error)
}

// Config is what a store needs.
type Config struct {
	// Dir holds the log and the snapshots.
	Dir    string
	Self   Server
	Engine *engine.Engine
	Peers  Peers
	Logger *slog.Logger
	// Found discards what is in Dir, and starts a cluster of Self alone on what the engine holds.
	Found bool
	// SnapshotBytes is the least growth of the log between snapshots.
	SnapshotBytes int64
	// FreeBytes returns the room left on the disk.
	FreeBytes func() int64
	// Now returns the time that a leader gives its entries. The default is time.Now.
	Now func() time.Time
	// Failed is called when the node must stop, because it could not write or apply the log.
	Failed func(error)
}

// Store is one member's Raft. It is safe for concurrent use.
type Store struct {
	config    Config
	raft      *raft.Raft
	fsm       *fsm
	log       *logStore
	snapshots *snapshotStore
	transport *transport

	leadership watch.Value[Leadership]
	proposals  chan *proposal
	large      *largeWrites
	appendGate sync.RWMutex // held for reading to append to the log, and for writing by Transfer
	snapshotMu sync.Mutex

	askersMu sync.Mutex
	askers   map[string]*sharedcall.Runner[Progress]

	ctx   context.Context // ends at Close
	stop  context.CancelFunc
	loops sync.WaitGroup
}

// Exists reports whether dir holds a store.
func Exists(dir string) bool { return exists(logPath(dir)) && exists(votesPath(dir)) }

// Open starts a store. The engine is brought up to date from the snapshot and the log.
func Open(config Config) (*Store, error) {
	logger := raftLogger(config.Logger)
	log, snapshots, err := openFiles(config, logger)
	if err != nil {
		return nil, err
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	s := &Store{
		config: config, log: log, snapshots: snapshots,
		fsm:       &fsm{engine: config.Engine, store: log, log: config.Logger, failed: config.Failed},
		proposals: make(chan *proposal), large: newLargeWrites(), askers: map[string]*sharedcall.Runner[Progress]{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.transport = newTransport(s.ctx, config.Peers, log, snapshots, logger)
	if newest := snapshots.newest(); newest != nil && !config.Found {
		s.fsm.committed.Set(newest.Index)
	}

	options := raft.DefaultConfig()
	options.LocalID, options.Logger = raft.ServerID(config.Self.ID), logger
	options.HeartbeatTimeout, options.ElectionTimeout, options.LeaderLeaseTimeout = electionTimeout, electionTimeout, electionTimeout
	// An idle follower learns of a commit only after this, and so do its readers and subscribers.
	options.CommitTimeout = 5 * time.Millisecond
	options.MaxAppendEntries = 32
	options.NoSnapshotRestoreOnStart = true    // the engine is on disk, and openFiles has checked it
	options.SnapshotThreshold = math.MaxUint64 // runSnapshots decides, by bytes
	options.TrailingLogs = MinTrailing
	options.ShutdownOnRemove = false

	if config.Found {
		err = found(config, options, log, snapshots, s.transport)
	} else {
		err = checkWhole(config.Engine, log, snapshots)
	}
	if err == nil {
		s.raft, err = raft.NewRaft(options, s.fsm, log, log.stable(), snapshots, s.transport)
	}
	if err != nil {
		s.stop()
		return nil, errors.Join(fmt.Errorf("start Raft: %w", err), s.transport.Close(), log.Close())
	}
	s.transport.raft.Store(s.raft)
	s.start()
	return s, nil
}

func (s *Store) start() {
	s.setLeadership(Leadership{})
	s.loops.Go(s.runLeadership)
	s.loops.Go(s.runSnapshots)
	for range entriesInFlight {
		// Close does not wait for these: Raft may drop a future at shutdown, and never answer it.
		go s.runProposer()
	}
	if voters := s.voters(); len(voters) == 1 && voters[0] == s.config.Self.ID {
		s.loops.Go(func() {
			if err := s.transport.startElection(s.config.Self.ID, s.config.Self.ID); err != nil {
				s.config.Logger.Debug("waiting for the election timeout", "cause", err)
			}
		})
	}
}

// Close stops the store, and closes its Peers. It leaves the engine open.
func (s *Store) Close() error {
	s.stop()
	closed := s.transport.Close() // first, since Raft waits for its calls to other members
	stopped := s.raft.Shutdown().Error()
	s.loops.Wait()
	s.fsm.close()
	s.setLeadership(Leadership{})
	return errors.Join(closed, stopped, s.log.Close())
}

// await waits for a future, but not beyond Close.
func (s *Store) await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return classify(err)
	case <-ctx.Done():
		return ErrUnknown
	case <-s.ctx.Done():
		return ErrUnknown
	}
}

// classify tells the errors of Raft that mean "not written" from those that mean "unknown".
func classify(err error) error {
	switch {
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrEnqueueTimeout):
		return ErrNotLeader
	case errors.Is(err, raft.ErrLeadershipLost), errors.Is(err, raft.ErrRaftShutdown):
		return ErrUnknown
	}
	return err
}
