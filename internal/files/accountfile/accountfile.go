// Package accountfile reads files of accounts from other systems: CSV, a JSON array and JSON Lines.
// docs/guides/accounts-cli.md gives the rules of each format.
//
// Start with Read. The parser of each format (csv.go, json.go) splits the file into records of named cells, and the
// builder turns each record into an Account. No note or problem ever quotes a password hash, or a value from a column
// that seems to hold secrets.
package accountfile

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/graft/graft/internal/files/cells"
	"github.com/graft/graft/internal/files/textfile"
)

// A file is held in memory, so its size is limited.
const (
	maxFileBytes = 256 << 20
	maxAccounts  = 1_000_000
)

// Account is one account of a file. Its JSON form is the GraphQL type ImportedAccount. Its e-mail addresses and phone
// numbers are normalized.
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

// Problem is an error in one line of the file.
type Problem struct {
	Line    int
	Message string
}

// Result is the result of Read.
type Result struct {
	// Accounts come from the lines that have no problem. No two accounts share an id, address or identity.
	Accounts []Account
	// Problems are sorted by line. If there are any, the accounts may be sent for a dry run, but must not be imported.
	Problems []Problem
	// Notes are messages for the user about what was assumed or ignored.
	Notes []string
}

// Options tell Read what it would otherwise have to detect. Messages refer to each option by its command-line flag.
type Options struct {
	Name      string   // the file's name, whose extension hints at the format
	Format    string   // csv or json
	Encoding  string   // such as utf-16le or windows-1250
	Delimiter string   // for CSV: one character, or comma, semicolon, tab or pipe
	DateOrder string   // dmy or mdy, for dates such as 01/02/2024
	Ignore    []string // columns and keys to drop
}

// Read parses all of r. Bad lines are reported in the result. An error means that the file as a whole cannot be read.
func Read(r io.Reader, opts Options) (*Result, error) {
	opts.DateOrder = strings.ToLower(opts.DateOrder)
	if opts.DateOrder != "" && opts.DateOrder != cells.DayFirst && opts.DateOrder != cells.MonthFirst {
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
