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
	File  string `arg:"" help:"The file to write, or - for standard output. An existing file is replaced only once the backup is complete."`
	Local bool   `help:"Save the node's own copy of the data. This works without a majority of the cluster, but may miss recent writes."`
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
	if isSpecialFile(c.File) {
		return fmt.Errorf("%s is not a file: name one, or use - for standard output", c.File)
	}

	body, size, err := withConsistency(graft, c.Local).Get(ctx, "/backup")
	if err != nil {
		return err
	}
	defer body.Close()

	if c.File == "-" {
		return copyBackup(os.Stdout, body, size)
	}
	err = disk.Write(c.File, func(file io.Writer) error { return copyBackup(file, body, size) })
	if err != nil {
		return err
	}
	text := fmt.Sprintf("Saved and checked %s (%s).", c.File, formatBytes(size))
	return c.print(map[string]any{"file": c.File, "bytes": size}, text)
}

// copyBackup copies a backup, and checks during the copy that the backup is intact.
func copyBackup(to io.Writer, backup io.Reader, size int64) error {
	bar := byteProgress("Saving", size)
	defer bar.Close()
	if err := cluster.CheckBackup(io.TeeReader(backup, io.MultiWriter(to, bar))); err != nil {
		return fmt.Errorf("the backup was not saved: %w", err)
	}
	return nil
}

// isSpecialFile reports whether a path exists but is not a regular file: a directory, a pipe or a device, for example.
func isSpecialFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular()
}

type restoreCommand struct {
	File string `arg:"" help:"A file that graft backup has written."`
	Data string `env:"GRAFT_DATA" default:"${data}" placeholder:"DIR" help:"The data directory to restore into, which must be empty or not exist. Default: ${default}."`
	output
}

func (c restoreCommand) Run() error {
	if c.File == "-" || isSpecialFile(c.File) {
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

	// Restore reads the file twice: once to check it, and once to load it.
	bar := byteProgress("Checking and restoring", 2*info.Size())
	err = cluster.Restore(c.Data, progressReader{file, bar})
	bar.Close()
	if err != nil {
		return err
	}

	text := fmt.Sprintf("Restored into %s. Start the new cluster with: graft serve --data %[1]s\n"+
		"It takes the old root token, or a new one from GRAFT_ROOT_TOKEN at that first start.", c.Data)
	return c.print(map[string]string{"data": c.Data}, text)
}

// progressReader advances a progress bar by the bytes that are read through it.
type progressReader struct {
	io.ReadSeeker
	bar *progressbar.ProgressBar
}

func (r progressReader) Read(p []byte) (int, error) {
	n, err := r.ReadSeeker.Read(p)
	_ = r.bar.Add(n)
	return n, err
}

type compactCommand struct {
	output
	remote
}

func (c compactCommand) Run(ctx context.Context) error {
	type sizes struct {
		Before int64 `json:"bytesBefore"`
		After  int64 `json:"bytesAfter"`
	}
	size, err := call[sizes](ctx, c.remote, "mutation { compactNode { bytesBefore bytesAfter } }", nil)
	if err != nil {
		return err
	}
	const format = "The node's data directory went from %s to %s."
	return c.print(size, fmt.Sprintf(format, formatBytes(size.Before), formatBytes(size.After)))
}
