package warranty

import (
	"hash/crc32"
	"time"
)

// Host is a host as this subgraph knows it.
type Host struct{ Name string }

// IsEntity marks a type that the gateway can ask for by its key.
func (Host) IsEntity() {}

// WarrantyUntil makes up a day from the name.
func (h Host) WarrantyUntil() string {
	return time.Date(2028, time.January, 1+int(crc32.ChecksumIEEE([]byte(h.Name))%1000), 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
}
