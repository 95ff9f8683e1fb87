package wal

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// syncData is like File.Sync, but does not wait for metadata such as the modification time to reach the disk.
func syncData(file *os.File) error {
	for {
		err := unix.Fdatasync(int(file.Fd()))
		if !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
