package wal

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// syncData is Sync without the file's times.
func syncData(file *os.File) error {
	for {
		if err := unix.Fdatasync(int(file.Fd())); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
