// Package diskspace asks the system how full a disk is.
package diskspace

// Of returns the bytes that this process may still use on the disk that holds path, and its size.
func Of(path string) (free, total int64, err error) { return of(path) }
