package cards

import (
	"errors"
	"fmt"
	"strings"

	"github.com/graft/graft/docs/examples/internal/table"
	"github.com/graft/graft/engine/fault"
)

const maxBankBytes = 200

// Type says whether a card draws on credit.
type Type string

// The types.
const (
	Credit Type = "CREDIT"
	Debit  Type = "DEBIT"
)

// Issuer is what the first six digits tell of a card.
type Issuer struct {
	Bank string
	Type Type
}

// Banks has the issuers by those digits, which banks call the BIN.
type Banks map[string]Issuer

// ReadBanks reads a CSV file with the columns bin, bank and type.
func ReadBanks(path string, format table.Format) (Banks, error) {
	banks := Banks{}
	return banks, format.Read(path, []string{"bin", "bank", "type"}, func(cells []string) error {
		bin, issuer := cells[0], Issuer{Bank: cells[1], Type: Type(strings.ToUpper(cells[2]))}
		switch earlier, listed := banks[bin]; {
		case !isDigits(bin, 6):
			return errors.New("the bin must be 6 plain digits: in a spreadsheet, format its column as text") // not quoted: it may be a whole number
		case issuer.Bank == "" || len(issuer.Bank) > maxBankBytes:
			return fmt.Errorf("the bank must have from 1 to %d bytes", maxBankBytes)
		case issuer.Type != Credit && issuer.Type != Debit:
			return fmt.Errorf("the type must be credit or debit, not %s", fault.Quote(cells[2]))
		case listed && earlier != issuer:
			return fmt.Errorf("an earlier line has %s with another bank or type", bin)
		}
		banks[bin] = issuer
		return nil
	})
}
