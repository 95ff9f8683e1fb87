package engine

import "github.com/graft/graft/engine/fault"

// Budget limits the work of one request. The steps of a Transaction are one request, so they share it.
type Budget struct {
	Most int
	// What describes the limit for the error message, such as "1000 items".
	What string
}

// Spend counts an amount against a budget, and fails once the request has spent more than the budget allows.
func (tx *Tx) Spend(budget *Budget, amount int) error {
	if tx.spent == nil {
		tx.spent = map[*Budget]int{}
	}
	tx.spent[budget] += amount
	if tx.spent[budget] > budget.Most {
		return fault.New(fault.LimitExceeded, "one call or transaction may have %s: send them in parts", budget.What)
	}
	return nil
}
