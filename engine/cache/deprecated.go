package cache

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (PutBucket) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteBucket) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Delete) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeletePrefix) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Check) Deletes() {}

// Aged is the former name of IsWorthReporting.
//
// Deprecated: Use IsWorthReporting.
func (b *Bucket) Aged(h *Header) bool { return b.IsWorthReporting(h) }

// Pressed is the former name of IsHalfFull.
//
// Deprecated: Use IsHalfFull.
func (b *Bucket) Pressed() bool { return b.IsHalfFull() }
