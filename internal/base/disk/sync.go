// Package disk replaces files atomically, so that a crash leaves either the whole old file or the whole new file
// (see Write). It also reports how full a disk is (see Space).
package disk

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
)

// Write atomically creates or replaces the file at path with what fill writes. Only the file's owner may read or
// write the new file. If fill fails, the old file is unchanged.
func Write(path string, fill func(io.Writer) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())

	if err := fill(file); err != nil {
		return errors.Join(err, file.Close())
	}
	if err := syncAndClose(file); err != nil {
		return err
	}
	return Rename(file.Name(), path)
}

// WriteFile atomically creates or replaces the file at path with data, as Write does.
func WriteFile(path string, data []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Rename moves a file that is already synced, and syncs its new directory.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(to))
}

// SyncDir syncs a directory, so that the creations, renames and removals of its files survive a power loss.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // Windows cannot sync a directory, and its file system journals directory changes
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return syncAndClose(dir)
}

// syncAndClose syncs a file, and closes the file even if the sync fails.
func syncAndClose(file *os.File) error {
	syncErr := file.Sync()
	closeErr := file.Close()
	return errors.Join(syncErr, closeErr)
}
