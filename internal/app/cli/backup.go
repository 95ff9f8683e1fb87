package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/schollz/progressbar/v3"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/internal/base/disk"
)

type backupCommand struct {
	File  string `arg:"" help:"Where to save it, or - for standard output. A file is replaced only by a whole backup."`
	Local bool   `help:"Save the node's own copy, which needs no majority and may be behind."`
	output
	remote
}

func (c backupCommand) Run(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	if c.File == "-" && isTerminal(os.Stdout) {
		return errors.New("a backup is not text: name a file, or redirect the output")
	}
	if info, err := os.Stat(c.File); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file: name one, or use - for standard output", c.File)
	}
	body, size, err := consistency(graft, c.Local).Get(ctx, "/backup")
	if err != nil {
		return err
	}
	defer body.Close()
	save := func(file io.Writer) error {
		bar := progress("Saving", size, true)
		defer bar.Close()
		if err := cluster.CheckBackup(io.TeeReader(body, io.MultiWriter(file, bar))); err != nil {
			return fmt.Errorf("the backup was not saved: %w", err)
		}
		return nil
	}
	if c.File == "-" {
		return save(os.Stdout)
	}
	if err := disk.Write(c.File, save); err != nil {
		return err
	}
	return c.print(map[string]any{"file": c.File, "bytes": size}, fmt.Sprintf("Saved and checked %s (%s).", c.File, byteCount(size)))
}

type restoreCommand struct {
	File string `arg:"" help:"The backup."`
	Data string `env:"GRAFT_DATA" default:"${data}" placeholder:"DIR" help:"A data directory that is empty or does not exist."`
	output
}

func (c restoreCommand) Run() error {
	if info, err := os.Stat(c.File); c.File == "-" || err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file, and a backup is read twice: save it first", c.File)
	}
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	bar := progress("Checking and restoring", 2*info.Size(), true)
	err = cluster.Restore(c.Data, counted{file, bar})
	bar.Close()
	if err != nil {
		return err
	}
	return c.print(map[string]string{"data": c.Data}, fmt.Sprintf(
		"Restored into %s. Start the new cluster with: graft serve --data %[1]s\nIt takes the old root token, or a new one from GRAFT_ROOT_TOKEN at that first start.", c.Data))
}

// counted moves a bar as it is read.
type counted struct {
	io.ReadSeeker
	bar *progressbar.ProgressBar
}

func (c counted) Read(p []byte) (int, error) {
	n, err := c.ReadSeeker.Read(p)
	_ = c.bar.Add(n) // a bar that cannot be drawn stops nothing
	return n, err
}

type compactCommand struct {
	output
	remote
}

func (c compactCommand) Run(ctx context.Context) error {
	result, err := ask[struct {
		Before int64 `json:"bytesBefore"`
		After  int64 `json:"bytesAfter"`
	}](ctx, c.remote, "mutation { compactNode { bytesBefore bytesAfter } }", nil)
	if err != nil {
		return err
	}
	return c.print(result, fmt.Sprintf("The node's data directory went from %s to %s.", byteCount(result.Before), byteCount(result.After)))
}
