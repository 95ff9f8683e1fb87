package engine

// CanDefer reports whether the command may leave a part of its work to a chore. A step of a transaction may
// not, since a transaction is one commit.
func (tx *Tx) CanDefer() bool {
	return tx.request.Op != Transaction{}.Op() && ActiveFormat(tx) >= 2
}

// Defer declares that a chore will finish the command's work, and will delete key when it is done. The node that has
// sent the command waits until the key is gone.
func (tx *Tx) Defer(key string) { tx.unfinished = []byte(key) }

// Delegated is implemented by a chore that finishes a caller's command.
type Delegated interface {
	// OnBehalfOf returns the name of the caller, who counts as the author.
	OnBehalfOf() string
}
