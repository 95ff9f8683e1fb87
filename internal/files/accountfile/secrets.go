package accountfile

import (
	"regexp"
	"strings"

	"github.com/tidwall/gjson"
)

var (
	// hashForm matches password hashes of any kind that name their algorithm, also those that cannot be imported.
	hashForm = regexp.MustCompile(`^(\$[0-9A-Za-z-]{1,16}\$|(pbkdf2|bcrypt|argon2|scrypt)[\w:]*\$|\{[0-9A-Za-z-]{3,16}\})\S{20,}$`)
	// hashPart also matches what is left of a hash that was cut at its commas, and a bare digest.
	hashPart = regexp.MustCompile(`[^\s"]*[$}][0-9A-Za-z+/.]{11,}[^\s"]*|[0-9A-Fa-f]{32,}`)

	wordStart  = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	wordGap    = regexp.MustCompile(`\PL+`)
	secretWord = regexp.MustCompile(`pass ?(word|wort|wd|phrase|code)|kennwort|mot de passe|contraseña|(secret|token)s?\b|` +
		`\b(pass|pwd?|pin|salt|hash|digest|t?otp|credentials?|cvv|cvc|senha|wachtwoord)\b|` +
		`(api|access|private|secret|auth|recovery|session|mfa) ?keys?\b|(recovery|backup|reset) ?codes?\b|security ?(answer|stamp)`)
	// aboutSecret matches the end of a name such as password_changed_at.
	aboutSecret = regexp.MustCompile(`\b(at|on|date|time|changed|updated|expires|expiry|enabled|required|count|attempts|type|algorithm)$`)
)

// Redact removes from a message whatever looks like a hash, which a row with shifted cells can put in any column.
func Redact(message string) string { return hashPart.ReplaceAllString(message, "(a hash)") }

func isHash(text string) bool { return hashForm.MatchString(strings.TrimSpace(text)) }

func isSecretName(name string) bool {
	words := strings.TrimSpace(wordGap.ReplaceAllString(lower(wordStart.ReplaceAllString(name, "$1 $2")), " "))
	return secretWord.MatchString(words) && !aboutSecret.MatchString(words)
}

// withholds reports whether a cell must not become an attribute, and tells the user why.
func (b *builder) withholds(c cell) bool {
	// A column that gives the password is secret too, where it turns up among the attributes.
	secret := c.column.secret || c.column.field == b.fields["passwordhash"]
	switch hash := isHash(c.value.Str); {
	case hash && secret:
		b.note("the hashes in the column %s were dropped; the password's belongs in a column named passwordHash", c.column)
	case hash:
		b.columnProblem("the column %s holds password hashes; name it passwordHash, or drop it with --ignore %[1]s", c.column)
	case secret && !isBlank(c.value) && !isFlag(c.value):
		b.columnProblem("the column %s looks like a secret, and attributes are not kept secret; drop it with --ignore %[1]s, or rename it if it is none", c.column)
	default:
		return false
	}
	return true
}

// isFlag reports whether a value is a mere yes or no, as under must_change_password.
func isFlag(value gjson.Result) bool {
	_, err := parseBool(value.String())
	return err == nil
}
