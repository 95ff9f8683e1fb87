package system

import (
	"slices"
	"strconv"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

const formatOpPrefix = "format."

// FormatOp returns the entry in Member.Ops by which a member says which format it can apply. A new field in
// Member would not work, since members that know only format 1 would drop the field from their copies of the record.
func FormatOp(format int) string { return formatOpPrefix + strconv.Itoa(format) }

// Format returns the newest format that the member can apply.
func (m Member) Format() int {
	i := slices.IndexFunc(m.Ops, func(op string) bool { return strings.HasPrefix(op, formatOpPrefix) })
	if i < 0 {
		return 1
	}
	format, _ := strconv.Atoi(m.Ops[i][len(formatOpPrefix):]) // FormatOp has written it
	return format
}

// Upgrade makes a format the active one. The leader proposes it once every member can apply that format.
// From then on, older releases are refused as members and refuse the cluster's backups.
type Upgrade struct {
	admin
	Format int `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (Upgrade) Op() string { return "system.upgrade" }

// Since implements engine.Versioned.
func (c Upgrade) Since() int { return max(2, c.Format) }

// Apply implements engine.Command.
func (c Upgrade) Apply(tx *engine.Tx) (engine.None, error) {
	tx.Activate(c.Format)
	if cluster := LoadCluster(tx); cluster != nil && cluster.Format < c.Format {
		cluster.Format = c.Format
		kv.Save(tx, clusterKey, cluster)
	}
	return engine.None{}, nil
}
