package hosts

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteHost) Deletes() {}

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (CheckHost) Deletes() {}

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteTag) Deletes() {}

// Trail is an alias of History.
//
// Deprecated: Use History.
type Trail = History

// Trail returns the host's history.
//
// Deprecated: Use History.
func (h *Host) Trail() History { return h.History() }

// Trail returns the tag's history.
//
// Deprecated: Use History.
func (t *Tag) Trail() History { return t.History() }

// Trail returns the history of a host or tag.
//
// Deprecated: Use History.
func (inv *Inventory) Trail(t Target) History { return inv.History(t) }

// HostTrail returns the history of the host with a name.
//
// Deprecated: Use HostHistory.
func (inv *Inventory) HostTrail(name string) History { return inv.HostHistory(name) }

// HostTrailByID returns the history of the host with an id.
//
// Deprecated: Use HostHistoryByID.
func (inv *Inventory) HostTrailByID(id uint64) History { return inv.HostHistoryByID(id) }

// TagTrail returns the history of a tag.
//
// Deprecated: Use TagHistory.
func (inv *Inventory) TagTrail(namespace, name string) History {
	return inv.TagHistory(namespace, name)
}
