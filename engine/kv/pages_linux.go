package kv

import "golang.org/x/sys/unix"

// ReleasePages takes the pages of the file that have been read out of the process's resident memory. They
// stay in the system's cache for as long as that has room, so the next read of one is still quick.
func (db *DB) ReleasePages() {
	view, err := db.Begin() // the file is not mapped anew while a view is open
	if err != nil {
		return
	}
	defer view.Close()
	tx := view.file.tx
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED) // it is only advice
}
