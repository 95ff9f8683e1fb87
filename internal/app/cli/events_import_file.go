package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
)

// hold returns the file as it is now, to be read more than once. What is written to its end later is left out.
func (f importFile) hold(ctx context.Context) (content *io.SectionReader, release func(), err error) {
	if f.File != "-" {
		if info, err := os.Stat(f.File); err == nil && info.Mode().IsRegular() {
			file, err := os.Open(f.File)
			if err != nil {
				return nil, nil, errors.Unwrap(err) // the caller names the file
			}
			return io.NewSectionReader(file, 0, info.Size()), func() { _ = file.Close() }, nil
		}
	}
	spool, err := os.CreateTemp("", "graft-import-")
	if err != nil {
		return nil, nil, fmt.Errorf("it needs a temporary copy; set TMPDIR, or name a file: %w", err)
	}
	unlinked := os.Remove(spool.Name()) == nil // so that even a kill leaves nothing, which Windows does not allow
	release = func() {
		if _ = spool.Close(); !unlinked {
			_ = os.Remove(spool.Name())
		}
	}
	size, err := f.copyTo(ctx, spool)
	if err != nil {
		release()
		return nil, nil, err
	}
	return io.NewSectionReader(spool, 0, size), release, nil
}

func (f importFile) copyTo(ctx context.Context, spool *os.File) (int64, error) {
	var to io.Writer = spool
	if f.File == "-" && !isTerminal(os.Stdin) {
		bar := progress("Reading", -1, true)
		defer bar.Close()
		to = io.MultiWriter(spool, bar)
	}
	_, err := interruptible(ctx, func() (string, error) {
		_, err := f.open(func(r io.Reader) ([]string, error) {
			_, err := io.Copy(to, r)
			return nil, err
		})
		return "", err
	})
	if err != nil {
		return 0, err
	}
	return spool.Seek(0, io.SeekCurrent)
}

// fromStart returns a reader of all the content, which fails at an interrupt.
func fromStart(ctx context.Context, content *io.SectionReader) io.Reader {
	return untilDone{ctx, io.NewSectionReader(content, 0, content.Size())}
}

type untilDone struct {
	ctx context.Context
	r   io.Reader
}

func (u untilDone) Read(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.r.Read(p)
}
