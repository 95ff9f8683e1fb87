package warranty

import (
	"hash/crc32"
	"time"
)

// Host is this subgraph's view of a host. The name is the key by which the gateway joins it with Graft's own Host.
type Host struct{ Name string }

// IsEntity marks a type that the gateway can ask for by its key.
func (Host) IsEntity() {}

// WarrantyUntil returns a made-up date. It comes from a hash of the name, so a host always gets the same date.
func (h Host) WarrantyUntil() string {
	days := int(crc32.ChecksumIEEE([]byte(h.Name)) % 1000)
	earliest := time.Date(2028, time.January, 1, 0, 0, 0, 0, time.UTC)
	return earliest.AddDate(0, 0, days).Format(time.DateOnly)
}
