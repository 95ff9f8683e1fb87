package cluster

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/boltcheck"
	"github.com/graft/graft/internal/base/disk"
)

const (
	damageInterval = 100 * time.Millisecond
	repairPause    = 5 * time.Second
	// scrubInterval is how often a node reads its whole state, to find damage while other copies are still good.
	scrubInterval = 24 * time.Hour
)

// openOrSetAside opens the state of a node. If a member's file is damaged, it sets that aside, and returns
// an empty engine that counts as damaged until it is repaired.
func (n *Node) openOrSetAside(saved identity) (*engine.Engine, error) {
	dir := n.config.Dir
	opened, err := openEngine(dir, n.config.Handlers, n.stop)
	damage, damaged := errors.AsType[boltcheck.Damage](err)
	if !damaged || saved.Stage != member {
		return opened, err
	}
	if err := disk.Rename(filepath.Join(dir, stateFile), filepath.Join(dir, damagedStateFile)); err != nil {
		return nil, errors.Join(damage, err)
	}
	if opened, err = openEngine(dir, n.config.Handlers, n.stop); err != nil {
		return nil, errors.Join(damage, err)
	}
	opened.MarkDamaged(damage)
	return opened, nil
}

// runRepairs repairs the state whenever it is found to be damaged.
func (n *Node) runRepairs() {
	scrubbed := time.Now()
	for sleep(n.ctx, damageInterval) {
		if time.Since(scrubbed) > scrubInterval {
			scrubbed = time.Now()
			_ = n.engine.Scrub() // Damage tells
		}
		damage := n.engine.Damage()
		if damage == nil {
			continue
		}
		n.metrics.damages.Inc()
		n.log.Error("this node's copy of the data is damaged; it serves none of it until it is repaired; check the disk", "cause", damage)
		n.repairUntilDone(damage)
	}
}

func (n *Node) repairUntilDone(damage error) {
	for n.ctx.Err() == nil {
		source, err := n.repair()
		switch {
		case err == nil:
			_ = os.Remove(filepath.Join(n.config.Dir, damagedStateFile)) // it is there only after a start
			n.abilities.forget()
			n.log.Info("the data has been repaired", "from", source)
			return
		case len(n.store.Servers()) < 2:
			n.stop(fmt.Errorf("%w, and this node has no other copy to repair it from (%w): restore a backup", damage, err))
		case n.ctx.Err() == nil:
			n.log.Error("the data cannot be repaired yet", "cause", err)
			sleep(n.ctx, repairPause)
		}
	}
}

// repair replaces the state with another member's, or else rebuilds it from this node's own snapshot and
// log. It returns where the data has come from.
func (n *Node) repair() (source string, err error) {
	n.handOver(n.ctx)
	for _, server := range n.store.Servers() {
		if server.ID == n.self() || n.ctx.Err() != nil {
			continue
		}
		failure := n.repairFrom(server.ID)
		if failure == nil {
			return nameOf(server.ID), nil
		}
		err = errors.Join(err, fmt.Errorf("from %s: %w", nameOf(server.ID), failure))
	}
	if failure := n.store.RepairAlone(); failure != nil {
		return "", errors.Join(err, failure)
	}
	return "its own snapshot and log", nil
}

// repairFrom reads what sendState writes.
func (n *Node) repairFrom(server string) error {
	conn, err := n.network.DialState(n.ctx, server)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(n.ctx, func() { conn.Close() })()
	var index uint64
	if err := binary.Read(conn, binary.BigEndian, &index); err != nil {
		return fmt.Errorf("it has no copy to give: %w", err)
	}
	ctx, cancel := context.WithTimeout(n.ctx, catchUpTimeout)
	defer cancel()
	return n.store.RepairFrom(ctx, conn, index)
}

// sendState gives a damaged member a current dump of the state, after its index in the log. If this node has
// none to give, it sends nothing.
func (n *Node) sendState(to io.Writer) {
	err := n.barrier(n.ctx)
	if err == nil {
		err = n.spoolDump(func(dump *io.SectionReader, index uint64) error {
			if err := binary.Write(to, binary.BigEndian, index); err != nil {
				return err
			}
			_, err := io.Copy(to, dump)
			return err
		})
	}
	if err != nil && n.ctx.Err() == nil {
		n.log.Warn("a damaged member could not be sent a copy of the data", "cause", err)
	}
}
