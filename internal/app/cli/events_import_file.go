package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
)

// openRereadable opens the input so that it can be read more than once. Anything that is appended to the file later
// is left out. Standard input and pipes are first copied to a temporary file.
func (f importFile) openRereadable(ctx context.Context) (content *io.SectionReader, closeContent func(), _ error) {
	if f.File == "-" {
		return f.copyToTemporaryFile(ctx)
	}
	info, err := os.Stat(f.File)
	if err != nil || !info.Mode().IsRegular() {
		return f.copyToTemporaryFile(ctx) // if the path is wrong, the attempt to copy it reports why
	}

	file, err := os.Open(f.File)
	if err != nil {
		return nil, nil, errors.Unwrap(err) // drop the path, since the caller adds it
	}
	return io.NewSectionReader(file, 0, info.Size()), func() { _ = file.Close() }, nil
}

// copyToTemporaryFile returns a copy of the input, and a function that deletes the copy.
func (f importFile) copyToTemporaryFile(ctx context.Context) (content *io.SectionReader, remove func(), _ error) {
	temporary, err := os.CreateTemp("", "graft-import-")
	if err != nil {
		return nil, nil, fmt.Errorf("it needs a temporary copy; set TMPDIR, or name a file: %w", err)
	}
	// Unlinking the open file now means that even a killed process leaves nothing behind. Windows does not allow
	// that, so there the file is removed after it is closed.
	unlinkErr := os.Remove(temporary.Name())
	remove = func() {
		_ = temporary.Close()
		if unlinkErr != nil {
			_ = os.Remove(temporary.Name())
		}
	}

	size, err := f.copyTo(ctx, temporary)
	if err != nil {
		remove()
		return nil, nil, err
	}
	return io.NewSectionReader(temporary, 0, size), remove, nil
}

// copyTo copies the input to w, and returns the number of bytes.
func (f importFile) copyTo(ctx context.Context, w io.Writer) (int64, error) {
	if f.File == "-" && !isTerminal(os.Stdin) {
		bar := byteProgress("Reading", unknownTotal)
		defer bar.Close()
		w = io.MultiWriter(w, bar)
	}
	return interruptible(ctx, func() (size int64, err error) {
		err = f.withReader(func(r io.Reader) (err error) {
			size, err = io.Copy(w, r)
			return err
		})
		return size, err
	})
}

// readFromStart returns a new reader of the whole content. The reader fails once ctx has ended.
func readFromStart(ctx context.Context, content *io.SectionReader) io.Reader {
	return contextReader{ctx, io.NewSectionReader(content, 0, content.Size())}
}

// contextReader checks a context before each read.
type contextReader struct {
	ctx    context.Context
	reader io.Reader
}

func (r contextReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.reader.Read(p)
}
