package kv

import "golang.org/x/sys/unix"

// ReleasePages removes the file's memory-mapped pages from the resident memory of the process. The pages stay in
// the operating system's page cache until it needs the space, so reading them again is still quick.
func (db *DB) ReleasePages() {
	view, err := db.Begin() // bbolt cannot move the memory map while a view is open
	if err != nil {
		return
	}
	defer view.Close()
	tx := view.file.tx
	// madvise is only a hint, so a failure does not matter.
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
}
