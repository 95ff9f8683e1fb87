// Package raftstore replicates an engine with hashicorp/raft. It provides the log and the snapshots on disk, batches
// writes into log entries, and lets reads confirm that they are up to date. It does not know how members find or
// reach each other; the caller supplies that as Peers.
//
// Start reading at Open. A write goes through Store.Propose (propose.go) and is applied on every member by fsm.go.
// A linearizable read uses Store.ReadIndex and Store.WaitApplied (read.go).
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

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/sharedcall"
	"github.com/graft/graft/internal/base/watch"
)

// electionTimeout is how long a follower may go without hearing from its leader. Raft starts an election after one to
// three times this long. The value is generous, because heartbeats have to wait behind disk writes.
const electionTimeout = 750 * time.Millisecond

var (
	// ErrNotLeader means that this node could not act as the leader, and that nothing was written.
	ErrNotLeader = errors.New("this node is not the leader")
	// ErrUnknown means that a write may or may not commit. The write may be in the log, but the node lost its
	// leadership or was closed, or the caller stopped waiting, before the outcome was known.
	ErrUnknown = errors.New("the leader changed during the write")
)

// Peers is a store's connection to the other members. Its server arguments are the members' ids.
type Peers interface {
	// Listener accepts the connections that other members make with DialRaft. Closing it must close all connections.
	net.Listener
	// DialRaft opens a connection to a member's Listener.
	DialRaft(ctx context.Context, server string) (net.Conn, error)
	// Progress calls Store.Progress on a member.
	Progress(ctx context.Context, server string) (Progress, error)
}

// Config holds the settings and the dependencies of a store.
type Config struct {
	// Dir is the directory of the log and the snapshots.
	Dir string
	// Self is this member.
	Self Server
	// Engine is the state machine to which the store applies committed entries.
	Engine *engine.Engine
	Peers  Peers
	Logger *slog.Logger
	// Found makes Open found (bootstrap) a new cluster. Open deletes everything in Dir, and starts a cluster whose only
	// member is Self and whose initial state is the engine's current state.
	Found bool
	// SnapshotBytes is the minimum number of bytes by which the log grows between two snapshots.
	SnapshotBytes int64
	// FreeBytes returns the free space on the disk.
	FreeBytes func() int64
	// Now returns the time with which a leader stamps its entries. The default is time.Now.
	Now func() time.Time
	// Failed is called when the node must stop, because it could not read, write or apply the log.
	Failed func(error)
}

// Store is one member of a Raft cluster. It is safe for concurrent use.
type Store struct {
	config    Config
	raft      *raft.Raft
	fsm       *fsm
	log       *logStore
	snapshots *snapshotStore
	transport *transport

	leadership  watch.Value[Leadership]
	proposals   chan *proposal
	largeWrites *largeWrites
	pacer       pacer
	appendGate  sync.RWMutex // read-locked for each append to the log; locked by Transfer to hold appends back
	snapshotMu  sync.Mutex   // held while a snapshot is taken

	progressCallsMu sync.Mutex
	progressCalls   map[string]*sharedcall.Runner[Progress] // by member id

	ctx   context.Context // canceled by Close
	stop  context.CancelFunc
	loops sync.WaitGroup
}

// Exists reports whether dir holds a store.
func Exists(dir string) bool { return pathExists(logPath(dir)) && pathExists(votesPath(dir)) }

// Open starts a store. If the engine is behind the newest snapshot, Open restores that snapshot. The later entries of
// the log are applied in the background, as soon as they are known to be committed.
func Open(config Config) (*Store, error) {
	if config.Now == nil {
		config.Now = time.Now
	}
	logger := newRaftLogger(config.Logger)
	log, snapshots, err := openFiles(config, logger)
	if err != nil {
		return nil, err
	}

	s := &Store{
		config:        config,
		fsm:           &fsm{engine: config.Engine, log: log, logger: config.Logger, failed: config.Failed},
		log:           log,
		snapshots:     snapshots,
		proposals:     make(chan *proposal),
		largeWrites:   newLargeWrites(),
		pacer:         pacer{skipUntil: map[string]time.Time{}},
		progressCalls: map[string]*sharedcall.Runner[Progress]{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.transport = newTransport(s.ctx, config.Peers, log, snapshots, logger)
	if newest := snapshots.newest(); newest != nil && !config.Found {
		s.fsm.committed.Set(newest.Index)
	}

	if err := s.startRaft(raftOptions(config.Self.ID, logger)); err != nil {
		s.stop()
		transportErr := s.transport.Close()
		logErr := log.Close()
		return nil, errors.Join(fmt.Errorf("start Raft: %w", err), transportErr, logErr)
	}
	s.startLoops()
	return s, nil
}

// raftOptions returns the settings of hashicorp/raft for the member with the given id.
func raftOptions(id string, logger hclog.Logger) *raft.Config {
	options := raft.DefaultConfig()
	options.LocalID = raft.ServerID(id)
	options.Logger = logger
	options.HeartbeatTimeout = electionTimeout
	options.ElectionTimeout = electionTimeout
	options.LeaderLeaseTimeout = electionTimeout
	// When no further entries follow, a follower, with its readers and subscribers, learns of a commit only this late.
	options.CommitTimeout = 5 * time.Millisecond
	options.MaxAppendEntries = 32
	options.NoSnapshotRestoreOnStart = true    // the engine's state is on disk, and openFiles has checked it
	options.SnapshotThreshold = math.MaxUint64 // runSnapshots triggers snapshots instead, by the log's size in bytes
	options.TrailingLogs = MinTrailing
	options.ShutdownOnRemove = false
	return options
}

// startRaft bootstraps a new cluster or checks the log of an existing one, and then starts hashicorp/raft.
func (s *Store) startRaft(options *raft.Config) (err error) {
	if s.config.Found {
		err = s.bootstrap(options)
	} else {
		err = s.checkLogCoversState()
	}
	if err != nil {
		return err
	}

	s.raft, err = raft.NewRaft(options, s.fsm, s.log, s.log.stableStore(), s.snapshots, s.transport)
	if err != nil {
		return err
	}
	s.transport.raft.Store(s.raft)
	return nil
}

// startLoops starts the store's background goroutines.
func (s *Store) startLoops() {
	s.setLeadership(Leadership{})
	s.loops.Go(s.runLeadership)
	s.loops.Go(s.runSnapshots)
	for range entriesInFlight {
		// Close does not wait for the proposers, because at shutdown Raft may never complete a future that they await.
		go s.runProposer()
	}

	if s.isOnlyVoter() { // no other member can lead, so there is no reason to wait for the election timeout
		s.loops.Go(func() {
			self := s.config.Self.ID
			if err := s.transport.startElection(self, self); err != nil {
				s.config.Logger.Debug("waiting for the election timeout", "cause", err)
			}
		})
	}
}

// Close stops the store, and closes its Peers. It leaves the engine open.
func (s *Store) Close() error {
	s.stop()
	transportErr := s.transport.Close() // before Shutdown, which waits for Raft's calls to other members to end
	shutdownErr := s.raft.Shutdown().Error()
	s.loops.Wait()
	s.fsm.close()
	s.setLeadership(Leadership{})
	logErr := s.log.Close()
	return errors.Join(transportErr, shutdownErr, logErr)
}

// await waits for the outcome of a Raft operation. It returns ErrUnknown if ctx ends or the store is closed first.
func (s *Store) await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return translateRaftError(err)
	case <-ctx.Done():
		return ErrUnknown
	case <-s.ctx.Done():
		return ErrUnknown
	}
}

// translateRaftError returns ErrNotLeader for Raft's errors that mean "not written", and ErrUnknown for those that
// mean "perhaps written". It returns any other error unchanged.
func translateRaftError(err error) error {
	switch {
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrEnqueueTimeout):
		return ErrNotLeader
	case errors.Is(err, raft.ErrLeadershipLost), errors.Is(err, raft.ErrRaftShutdown):
		return ErrUnknown
	}
	return err
}
