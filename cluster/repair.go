package cluster

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/boltcheck"
	"github.com/graft/graft/internal/base/disk"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

const (
	damageCheckInterval = 100 * time.Millisecond
	repairRetryDelay    = 5 * time.Second
	// scrubInterval is how often a node reads its whole state, to find damage while other copies are still good.
	scrubInterval = 24 * time.Hour
)

// openOrSetAside opens a node's state. If the node is a member and its state file is damaged, openOrSetAside
// renames the file, and returns an empty engine that counts as damaged until it is repaired.
func openOrSetAside(dir string, handlers []engine.Handler, at stage, failed func(error)) (*engine.Engine, error) {
	state, err := openEngine(dir, handlers, failed)
	damage, damaged := errors.AsType[boltcheck.Damage](err)
	if !damaged || at != stageMember {
		return state, err
	}

	if err := disk.Rename(filepath.Join(dir, stateFile), filepath.Join(dir, damagedStateFile)); err != nil {
		return nil, errors.Join(damage, err)
	}
	state, err = openEngine(dir, handlers, failed)
	if err != nil {
		return nil, errors.Join(damage, err)
	}
	state.MarkDamaged(damage)
	return state, nil
}

// repairer replaces this node's state with a good copy when it is damaged, and sends copies to damaged members.
type repairer struct {
	running  context.Context
	stop     context.CancelCauseFunc
	dir      string
	store    *raftstore.Store
	engine   *engine.Engine
	peers    peers
	barrier  *readBarrier
	dumper   *dumper
	handover *handover
	support  *supportCache
	damages  prometheus.Counter
	log      *slog.Logger
}

// run repairs the state whenever it is found to be damaged, until the node stops.
func (r *repairer) run() {
	lastScrub := time.Now()
	for wait.Sleep(r.running, damageCheckInterval) {
		if time.Since(lastScrub) > scrubInterval {
			lastScrub = time.Now()
			_ = r.engine.Scrub() // Damage reports what the scrub finds.
		}
		damage := r.engine.Damage()
		if damage == nil {
			continue
		}

		r.damages.Inc()
		r.log.Error("this node's copy of the data is damaged; it serves none of it until it is repaired; "+
			"check the disk", "cause", damage)
		r.repairUntilDone(damage)
	}
}

// repairUntilDone retries the repair until it succeeds. A node with no other member gives up, and stops.
func (r *repairer) repairUntilDone(damage error) {
	for r.running.Err() == nil {
		source, err := r.repair()
		switch {
		case err == nil:
			// The file exists only if the damage was found when the node started.
			_ = os.Remove(filepath.Join(r.dir, damagedStateFile))
			r.support.invalidate()
			r.log.Info("the data has been repaired", "from", source)
			return
		case len(r.store.Servers()) < 2:
			r.stop(fmt.Errorf(
				"%w, and this node has no other copy to repair it from (%w): restore a backup", damage, err))
		case r.running.Err() == nil:
			r.log.Error("the data cannot be repaired yet", "cause", err)
			wait.Sleep(r.running, repairRetryDelay)
		}
	}
}

// repair replaces the state with another member's copy. If no member can send one, repair rebuilds the state from
// this node's own snapshot and log. It returns where the data has come from.
func (r *repairer) repair() (source string, err error) {
	r.handover.stepDown(r.running)

	var failures error
	for _, server := range r.store.Servers() {
		if server.ID == r.peers.self || r.running.Err() != nil {
			continue
		}
		err := r.repairFrom(server.ID)
		if err == nil {
			return nameOf(server.ID), nil
		}
		failures = errors.Join(failures, fmt.Errorf("from %s: %w", nameOf(server.ID), err))
	}

	if err := r.store.RepairAlone(); err != nil {
		return "", errors.Join(failures, err)
	}
	return "its own snapshot and log", nil
}

// repairFrom replaces the state with the copy that a member's sendState sends.
func (r *repairer) repairFrom(serverID string) error {
	conn, err := r.peers.DialState(r.running, serverID)
	if err != nil {
		return err
	}
	defer conn.Close()
	stopWatching := context.AfterFunc(r.running, func() { conn.Close() })
	defer stopWatching()

	var index uint64
	if err := binary.Read(conn, binary.BigEndian, &index); err != nil {
		return fmt.Errorf("it has no copy to give: %w", err)
	}
	ctx, cancel := context.WithTimeout(r.running, catchUpTimeout)
	defer cancel()
	return r.store.RepairFrom(ctx, conn, index)
}

// sendState sends a damaged member a current copy of the state: first its log index, and then its dump.
// If this node has no current copy, it sends nothing.
func (r *repairer) sendState(to io.Writer) {
	err := r.writeState(to)
	if err != nil && r.running.Err() == nil {
		r.log.Warn("a damaged member could not be sent a copy of the data", "cause", err)
	}
}

func (r *repairer) writeState(to io.Writer) error {
	if err := r.barrier.wait(r.running); err != nil {
		return err
	}
	return r.dumper.withDump(func(dump *io.SectionReader, index uint64) error {
		if err := binary.Write(to, binary.BigEndian, index); err != nil {
			return err
		}
		_, err := io.Copy(to, dump)
		return err
	})
}
