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

// cell is one value of a record. Those of CSV are all strings.
type cell struct {
	column *column
	value  gjson.Result
}

// builder collects the accounts of a file, and what there is to say about them.
type builder struct {
	Roster
	opts    Options
	records int
	line    int  // of the record that is being read
	bad     bool // that record has a problem

	fields     map[string]*field
	columns    map[string]*column
	attributes []string        // the columns that gave attributes, quoted
	dropped    int             // values that were kept out of attributes
	said       map[string]bool // what is said only once
	claimed    map[claim]int   // by which line
}

// claim is what only one account may have.
type claim struct{ what, value string }

func newBuilder(opts Options, notes []string) *builder {
	return &builder{
		Roster: Roster{Notes: notes}, opts: opts, fields: fieldsByName(),
		columns: map[string]*column{}, said: map[string]bool{}, claimed: map[claim]int{},
	}
}

func (b *builder) problem(line int, format string, args ...any) {
	b.bad = true
	b.Problems = append(b.Problems, Problem{line, Redact(fmt.Sprintf(format, args...))})
}

// columnProblem reports a fault that one change mends for the whole file, at the first line that has it.
func (b *builder) columnProblem(format string, args ...any) {
	b.bad = true
	if message := fmt.Sprintf(format, args...); b.isNew(message) {
		b.problem(b.line, "%s", message)
	}
}

// note says a thing once, at the first line for which it holds.
func (b *builder) note(format string, args ...any) {
	if message := fmt.Sprintf(format, args...); b.isNew(message) {
		b.Notes = append(b.Notes, fmt.Sprintf("line %d: %s", b.line, Redact(message)))
	}
}

func (b *builder) isNew(message string) bool {
	said := b.said[message]
	b.said[message] = true
	return !said
}

// record makes an account of some cells. It fails only if there are too many records.
func (b *builder) record(line int, cells []cell) error {
	if b.records++; b.records > maxAccounts {
		return fmt.Errorf("the file has more than %d accounts; split it", maxAccounts)
	}
	b.line, b.bad = line, false
	account, given := Account{Line: line}, map[*field]cell{}
	for _, c := range cells {
		f := c.column.field
		switch other, twice := given[f]; {
		case c.column.ignored || isBlank(c.value) || f != nil && !f.freeText && isPlaceholder(c.value):
		case f == nil:
			b.attribute(&account, c)
		case c.column.secret && !isHash(c.value.Str):
			b.columnProblem("the column %s looks like clear passwords, and only bcrypt and argon2 hashes can be imported; "+
				"export those, or drop it with --ignore %[1]s", c.column)
		case twice && other.value.String() != c.value.String():
			b.columnProblem("the columns %s and %s both give %s; rename one, or drop it with --ignore", other.column, c.column, f.names[0])
		case !twice:
			given[f] = c
			if err := f.set(b, &account, c.value); err != nil {
				b.problem(line, "%s: %v", c.column, err)
			}
		}
	}
	if b.claimLogins(account) == 0 && !b.bad {
		b.problem(line, "an account needs an e-mail address, a phone number or an identity")
	}
	if account.ID != "" {
		b.claim("id", account.ID)
	}
	if !b.bad {
		b.Accounts = append(b.Accounts, account)
	}
	return nil
}

func (b *builder) claimLogins(a Account) (logins int) {
	for _, c := range []claim{
		{"e-mail address", a.Email}, {"e-mail address", a.SecondaryEmail}, {"phone number", a.Phone}, {"phone number", a.SecondaryPhone},
	} {
		if c.value != "" {
			b.claim(c.what, c.value)
			logins++
		}
	}
	for _, identity := range a.Identities {
		b.claim("identity", identity.Provider+":"+identity.Subject)
	}
	return logins + len(a.Identities)
}

func (b *builder) claim(what, value string) {
	if first, taken := b.claimed[claim{what, value}]; taken {
		b.problem(b.line, "the %s %s is already on line %d", what, fault.Quote(value), first)
		return
	}
	b.claimed[claim{what, value}] = b.line
}

func (b *builder) finish() (*Roster, error) {
	if len(b.Problems) == 0 {
		if b.records == 0 {
			return nil, errors.New("the file has no accounts")
		}
		if err := b.checkIgnored(); err != nil {
			return nil, err
		}
	}
	if names := b.attributes; len(names) > 0 {
		const most = 50
		if len(names) > most {
			names = append(names[:most], fmt.Sprintf("and %d more", len(names)-most))
		}
		b.Notes = append(b.Notes, Redact("these columns become attributes, unless --ignore drops them: "+strings.Join(names, ", ")))
	}
	slices.SortStableFunc(b.Problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return &b.Roster, nil
}
