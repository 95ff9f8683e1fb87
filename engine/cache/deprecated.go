package cache

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (PutBucket) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteBucket) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Delete) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeletePrefix) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Check) Deletes() {}

// Aged is an older name.
//
// Deprecated: Use IsWorthReporting.
func (b *Bucket) Aged(h *Header) bool { return b.IsWorthReporting(h) }

// Pressed is an older name.
//
// Deprecated: Use IsHalfFull.
func (b *Bucket) Pressed() bool { return b.IsHalfFull() }
