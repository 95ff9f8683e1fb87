package accountfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
)

// cell is one value of a record. In CSV, every value is a string or null.
type cell struct {
	column *column
	value  gjson.Result
}

// builder collects the accounts, problems and notes of a file.
type builder struct {
	Result
	opts    Options
	fields  map[string]*field  // by normalized name
	columns map[string]*column // by the name that the file uses

	records    int  // how many records have been read
	line       int  // the line of the current record
	hasProblem bool // the current record has a problem

	attributeColumns []string            // the quoted names of the columns that have become attributes
	droppedValues    int                 // how many values have been left out of attributes
	reported         map[string]bool     // the notes and problems that must not be reported again
	firstUse         map[uniqueValue]int // the line on which each unique value first occurs
}

// uniqueValue is a value that only one account may have, such as an e-mail address.
type uniqueValue struct {
	kind  string // such as "e-mail address", for messages
	value string
}

func newBuilder(opts Options, notes []string) *builder {
	return &builder{
		Result:   Result{Notes: notes},
		opts:     opts,
		fields:   fieldsByName(),
		columns:  map[string]*column{},
		reported: map[string]bool{},
		firstUse: map[uniqueValue]int{},
	}
}

// problem reports an error on a line, and keeps the current record from becoming an account.
func (b *builder) problem(line int, format string, args ...any) {
	b.hasProblem = true
	message := Redact(fmt.Sprintf(format, args...))
	b.Problems = append(b.Problems, Problem{Line: line, Message: message})
}

// columnProblem is like problem, for an error that the user can fix with one change for the whole file. The error is
// reported only at the first line that has it.
func (b *builder) columnProblem(format string, args ...any) {
	b.hasProblem = true
	message := fmt.Sprintf(format, args...)
	if !b.reported[message] {
		b.reported[message] = true
		b.problem(b.line, "%s", message)
	}
}

// note adds a message for the user, about the current line, unless an earlier line has caused the same message.
func (b *builder) note(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if !b.reported[message] {
		b.reported[message] = true
		b.Notes = append(b.Notes, fmt.Sprintf("line %d: %s", b.line, Redact(message)))
	}
}

// addRecord turns the cells of one record into an account, or into problems. It returns an error only if the file has
// too many records.
func (b *builder) addRecord(line int, cells []cell) error {
	b.records++
	if b.records > maxAccounts {
		return fmt.Errorf("the file has more than %d accounts; split it", maxAccounts)
	}
	b.line = line
	b.hasProblem = false

	account := Account{Line: line}
	setBy := map[*field]cell{}
	for _, c := range cells {
		if c.column.ignored || isBlank(c.value) {
			continue
		}
		if c.column.field == nil {
			b.addAttributeColumn(&account, c)
		} else {
			b.setField(&account, c, setBy)
		}
	}

	logins := loginsOf(account)
	for _, login := range logins {
		b.checkUnique(login)
	}
	if len(logins) == 0 && !b.hasProblem {
		b.problem(line, "an account needs an e-mail address, a phone number or an identity")
	}
	if account.ID != "" {
		b.checkUnique(uniqueValue{kind: "id", value: account.ID})
	}

	if !b.hasProblem {
		b.Accounts = append(b.Accounts, account)
	}
	return nil
}

// setField stores a cell's value in the account, in the field that the cell's column names. setBy records which cell
// has set each field so far, so that setField notices when two columns contradict each other.
func (b *builder) setField(account *Account, c cell, setBy map[*field]cell) {
	f := c.column.field
	if !f.freeText && isPlaceholder(c.value) {
		return
	}
	if c.column.secret && !isHash(c.value.Str) {
		b.columnProblem("the column %s looks like clear passwords, and only bcrypt and argon2 hashes can be imported; "+
			"export those, or drop it with --ignore %[1]s", c.column)
		return
	}
	if earlier, alreadySet := setBy[f]; alreadySet {
		if earlier.value.String() != c.value.String() {
			b.columnProblem("the columns %s and %s both give %s; rename one, or drop it with --ignore",
				earlier.column, c.column, f.names[0])
		}
		return
	}

	setBy[f] = c
	if err := f.set(b, account, c.value); err != nil {
		b.problem(b.line, "%s: %v", c.column, err)
	}
}

// loginsOf returns the addresses, phone numbers and identities with which an account can sign in.
func loginsOf(a Account) []uniqueValue {
	logins := []uniqueValue{
		{kind: "e-mail address", value: a.Email},
		{kind: "e-mail address", value: a.SecondaryEmail},
		{kind: "phone number", value: a.Phone},
		{kind: "phone number", value: a.SecondaryPhone},
	}
	logins = slices.DeleteFunc(logins, func(login uniqueValue) bool { return login.value == "" })
	for _, identity := range a.Identities {
		logins = append(logins, uniqueValue{kind: "identity", value: identity.Provider + ":" + identity.Subject})
	}
	return logins
}

// checkUnique records that the current line uses a value, and reports a problem if the value has been used before.
func (b *builder) checkUnique(v uniqueValue) {
	if firstLine, used := b.firstUse[v]; used {
		b.problem(b.line, "the %s %s is already on line %d", v.kind, fault.Quote(v.value), firstLine)
		return
	}
	b.firstUse[v] = b.line
}

// finish does the checks that need the whole file, and returns the result.
func (b *builder) finish() (*Result, error) {
	if len(b.Problems) == 0 {
		if b.records == 0 {
			return nil, errors.New("the file has no accounts")
		}
		if err := b.checkIgnored(); err != nil {
			return nil, err
		}
	}

	if len(b.attributeColumns) > 0 {
		b.Notes = append(b.Notes, attributesNote(b.attributeColumns))
	}
	slices.SortStableFunc(b.Problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return &b.Result, nil
}

// attributesNote returns the note that lists the columns that become attributes.
func attributesNote(names []string) string {
	const maxListed = 50
	list := strings.Join(names[:min(len(names), maxListed)], ", ")
	if len(names) > maxListed {
		list += fmt.Sprintf(", and %d more", len(names)-maxListed)
	}
	return Redact("these columns become attributes, unless --ignore drops them: " + list)
}
