package cluster

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/raftstore"
)

// Backup calls send with a dump of the state, and the dump's size in bytes.
func (s *Session) Backup(ctx context.Context, send func(dump io.Reader, size int64) error) error {
	if _, err := s.Authorize(ctx, access.Admin); err != nil {
		return err
	}
	return s.node.dumper.withDump(func(dump *io.SectionReader, _ uint64) error { return send(dump, dump.Size()) })
}

// dumper makes dumps of the state, for backups and for the repair of other members.
type dumper struct {
	store  *raftstore.Store
	engine *engine.Engine
	disk   *diskWatch
}

// withDump calls use with a dump of the state, and the log index that the dump is at. The dump is first written
// to a temporary file, so that a slow receiver holds no transaction open.
func (d *dumper) withDump(use func(dump *io.SectionReader, index uint64) error) (err error) {
	if err := d.store.CheckDiskSpace(d.disk.reserveBytes); err != nil {
		return err
	}
	file, err := os.CreateTemp(d.disk.dir, tempDumpPattern)
	if err != nil {
		return err
	}
	defer func() {
		closeErr := file.Close()
		removeErr := os.Remove(file.Name())
		err = errors.Join(err, closeErr, removeErr)
	}()

	snapshot, err := d.engine.Snapshot()
	if err != nil {
		return err
	}
	err = snapshot.Dump(file)
	snapshot.Close()
	if err != nil {
		return err
	}

	size, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	return use(io.NewSectionReader(file, 0, size), snapshot.Applied())
}
