package cards

import (
	"errors"
	"fmt"
	"strings"

	"github.com/graft/graft/docs/examples/table"
	"github.com/graft/graft/engine/fault"
)

// maxBankBytes limits the length of a bank's name.
const maxBankBytes = 200

// Type tells credit cards from debit cards.
type Type string

// The types of card.
const (
	Credit Type = "CREDIT"
	Debit  Type = "DEBIT"
)

// Issuer is the bank that issued a card, with the card's type.
type Issuer struct {
	Bank string
	Type Type
}

// Banks maps the first six digits of a card, its bank identification number (BIN), to the card's issuer.
type Banks map[string]Issuer

// ReadBanks reads a CSV file with the columns bin, bank and type.
func ReadBanks(path string, format table.Format) (Banks, error) {
	banks := Banks{}
	err := format.Read(path, []string{"bin", "bank", "type"}, func(cells []string) error {
		return banks.add(cells[0], cells[1], cells[2])
	})
	return banks, err
}

// add checks one row of the file, and adds it.
func (b Banks) add(bin, bank, cardType string) error {
	issuer := Issuer{Bank: bank, Type: Type(strings.ToUpper(cardType))}
	earlier, listed := b[bin]
	switch {
	case !isDigits(bin, 6):
		// The message does not quote the cell, which could hold a card's whole number.
		return errors.New("the bin must be 6 plain digits: in a spreadsheet, format its column as text")
	case bank == "" || len(bank) > maxBankBytes:
		return fmt.Errorf("the bank must have from 1 to %d bytes", maxBankBytes)
	case issuer.Type != Credit && issuer.Type != Debit:
		return fmt.Errorf("the type must be credit or debit, not %s", fault.Quote(cardType))
	case listed && earlier != issuer:
		return fmt.Errorf("an earlier line has %s with another bank or type", bin)
	}
	b[bin] = issuer
	return nil
}
