// Package accountfile reads files of accounts from other systems: CSV, a JSON array and JSON Lines.
// docs/guides/accounts-cli.md gives the rules.
//
// Each format yields records of named cells, and a builder makes an account of each record. No note
// or problem quotes a hash, or a value of a column that is taken for a secret.
package accountfile

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/graft/graft/internal/files/cells"
	"github.com/graft/graft/internal/files/textfile"
)

// The limits of one file, which is held in memory.
const (
	maxFileBytes = 256 << 20
	maxAccounts  = 1_000_000
)

// Account is the API's ImportedAccount. Its addresses are in their normal form.
type Account struct {
	Line           int            `json:"-"`
	ID             string         `json:"id,omitempty"`
	Email          string         `json:"email,omitempty"`
	Phone          string         `json:"phone,omitempty"`
	SecondaryEmail string         `json:"secondaryEmail,omitempty"`
	SecondaryPhone string         `json:"secondaryPhone,omitempty"`
	EmailVerified  bool           `json:"emailVerified,omitempty"`
	PhoneVerified  bool           `json:"phoneVerified,omitempty"`
	PasswordHash   string         `json:"passwordHash,omitempty"`
	Name           string         `json:"name,omitempty"`
	Attributes     map[string]any `json:"attributes,omitempty"`
	Identities     []Identity     `json:"identities,omitempty"`
	Scopes         []string       `json:"scopes,omitempty"`
	Status         string         `json:"status,omitempty"`
	CreatedAt      time.Time      `json:"createdAt,omitzero"`
}

// Problem is a fault in one line of the file.
type Problem struct {
	Line    int
	Message string
}

// Roster is what a file holds.
type Roster struct {
	// Accounts are those of the lines without a problem. No two share an id, address or identity.
	Accounts []Account
	// Problems are sorted by line. If there are any, the accounts may be checked but not imported.
	Problems []Problem
	Notes    []string // what was assumed or ignored, for the user to see
}

// Options settle what Read would otherwise detect or refuse. Messages call them by their flags.
type Options struct {
	Name      string   // the file's name, for its extension
	Format    string   // csv or json
	Encoding  string   // such as utf-16le or windows-1250
	Delimiter string   // of CSV: one character, or comma, semicolon, tab or pipe
	DateOrder string   // dmy or mdy, for the likes of 01/02/2024
	Ignore    []string // columns and keys to drop
}

// Read parses all of r. An error concerns the file as a whole.
func Read(r io.Reader, opts Options) (*Roster, error) {
	if opts.DateOrder = strings.ToLower(opts.DateOrder); opts.DateOrder != "" && opts.DateOrder != cells.DayFirst && opts.DateOrder != cells.MonthFirst {
		return nil, fmt.Errorf("--date-order %q is not known; use dmy or mdy", opts.DateOrder)
	}
	text, notes, err := textfile.ReadAll(r, opts.Encoding, maxFileBytes)
	if err != nil {
		return nil, err
	}
	isJSON, err := textfile.IsJSON(opts.Format, opts.Name, text)
	if err != nil {
		return nil, err
	}
	parse := parseCSV
	if isJSON {
		parse = parseJSON
	}
	b := newBuilder(opts, notes)
	if err := parse(b, text); err != nil {
		return nil, err
	}
	return b.finish()
}
