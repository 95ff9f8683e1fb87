package raftstore

// CheckRoom checks that the disk has space for a copy of the state, with reserve bytes to spare.
//
// Deprecated: Use [Store.CheckDiskSpace].
func (s *Store) CheckRoom(reserve int64) error { return s.CheckDiskSpace(reserve) }
