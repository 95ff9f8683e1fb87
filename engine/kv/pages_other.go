//go:build !linux

package kv

// ReleasePages does nothing on this system.
func (db *DB) ReleasePages() {}
