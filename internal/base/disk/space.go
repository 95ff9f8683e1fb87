package disk

// Space returns the bytes that this process may still use on the disk that holds path, and its size.
func Space(path string) (free, total int64, err error) { return space(path) }
