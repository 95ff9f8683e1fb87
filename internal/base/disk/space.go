package disk

// Space measures the file system that holds path: the bytes that this process may still use, and the total size.
func Space(path string) (free, total int64, err error) { return space(path) }
