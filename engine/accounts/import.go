package accounts

import (
	"cmp"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// MaxImport is the greatest number of accounts in one Import.
const MaxImport = 10_000

// Import creates many accounts. If any of them has a problem, it creates none.
type Import struct {
	checksCaller
	Tenant string `cbor:"1,keyasint"`
	// Drafts contains nil in place of each account that the sending node has refused. Problems gives the reasons.
	Drafts   []*Draft         `cbor:"2,keyasint"`
	Problems []*ImportProblem `cbor:"3,keyasint,omitempty"`
	// SkipExisting skips a draft whose first login already belongs to an account. By default, such a draft is
	// reported as a problem.
	SkipExisting bool `cbor:"4,keyasint,omitempty"`
}

// ImportResult says what an Import did. If there are problems, the counts say what it would have done.
type ImportResult struct {
	Created  int32            `cbor:"1,keyasint"`
	Skipped  int32            `cbor:"2,keyasint"`
	Problems []*ImportProblem `cbor:"3,keyasint"`
}

// ImportProblem is what is wrong with one account of an Import.
type ImportProblem struct {
	Index   int32  `cbor:"1,keyasint"`
	Message string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Import) Op() string { return "accounts.import" }

// Needs implements engine.Command.
func (c Import) Needs() access.Scope { return WriteScope(c.Tenant) }

// Validate implements engine.Command. The sending node validates the drafts, and reports the bad ones in Problems.
func (c Import) Validate() error { return checkName("tenant", c.Tenant) }

// Apply implements engine.Command.
func (c Import) Apply(tx *engine.Tx) (ImportResult, error) {
	result := ImportResult{Problems: c.Problems}
	if _, err := NeedTenant(tx, c.Tenant); err != nil {
		return result, err
	}

	// Decide what to skip before creating any account. Then a login that occurs twice within the import is reported
	// as a problem, and not skipped.
	skip := c.draftsToSkip(tx)

	// The error only makes Try undo the writes. The caller learns of the problems from the result.
	_ = tx.Try(func() error {
		for i, draft := range c.Drafts {
			if draft == nil {
				continue
			}
			err := c.importDraft(tx, draft, skip[i])
			switch {
			case err != nil:
				result.Problems = append(result.Problems, &ImportProblem{Index: int32(i), Message: err.Error()})
			case skip[i]:
				result.Skipped++
			default:
				result.Created++
			}
		}
		if len(result.Problems) > 0 {
			return fault.New(fault.BadInput, "there are problems")
		}
		return nil
	})
	slices.SortStableFunc(result.Problems, func(a, b *ImportProblem) int { return cmp.Compare(a.Index, b.Index) })
	return result, nil
}

// draftsToSkip says for each draft whether SkipExisting applies to it.
func (c Import) draftsToSkip(r kv.Getter) []bool {
	skip := make([]bool, len(c.Drafts))
	if !c.SkipExisting {
		return skip
	}
	for i, draft := range c.Drafts {
		if draft == nil {
			continue
		}
		account := &Account{Contacts: draft.Contacts, Identities: draft.Identities}
		logins := account.logins()
		skip[i] = logins != nil && idByLogin(r, c.Tenant, logins[0].login) != ""
	}
	return skip
}

// importDraft creates one account, unless skip is true. The caller's permission is checked in either case. Otherwise
// a skip would reveal that a login exists to a caller who may not see that field.
func (c Import) importDraft(tx *engine.Tx, draft *Draft, skip bool) error {
	if err := draft.checkPermission(tx.Caller(), c.Tenant); err != nil {
		return err
	}
	if skip {
		return nil
	}
	_, err := draft.create(tx, c.Tenant)
	return err
}
