package accountfile

import (
	"regexp"
	"strings"

	"github.com/tidwall/gjson"
)

var (
	// wholeHash matches any password hash that names its algorithm, including kinds that cannot be imported.
	wholeHash = regexp.MustCompile(
		`^(\$[0-9A-Za-z-]{1,16}\$|(pbkdf2|bcrypt|argon2|scrypt)[\w:]*\$|\{[0-9A-Za-z-]{3,16}\})\S{20,}$`)
	// hashPart finds a hash inside other text. It also matches a piece of a hash that was split at its commas, and a
	// bare hexadecimal digest.
	hashPart = regexp.MustCompile(`[^\s"]*[$}][0-9A-Za-z+/.]{11,}[^\s"]*|[0-9A-Fa-f]{32,}`)

	camelCaseBoundary = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	nonLetters        = regexp.MustCompile(`\PL+`)

	// secretWord finds a word that suggests a secret, in a column name that has been split into lower-case words.
	secretWord = regexp.MustCompile(
		`pass ?(word|wort|wd|phrase|code)|kennwort|mot de passe|contraseña|(secret|token)s?\b|` +
			`\b(pass|pwd?|pin|salt|hash|digest|t?otp|credentials?|cvv|cvc|senha|wachtwoord)\b|` +
			`(api|access|private|secret|auth|recovery|session|mfa) ?keys?\b|` +
			`(recovery|backup|reset) ?codes?\b|security ?(answer|stamp)`)
	// metadataSuffix matches the last word of a name such as password_changed_at, whose column holds a fact about a
	// secret and not the secret itself.
	metadataSuffix = regexp.MustCompile(
		`\b(at|on|date|time|changed|updated|expires|expiry|enabled|required|count|attempts|type|algorithm)$`)
)

// Redact removes everything that looks like a password hash from a message. Any message may quote a hash, because a
// row whose cells are shifted can put a hash in any column.
func Redact(message string) string { return hashPart.ReplaceAllString(message, "(a hash)") }

func isHash(text string) bool { return wholeHash.MatchString(strings.TrimSpace(text)) }

// isSecretName reports whether a column's name suggests that the column holds secrets.
func isSecretName(name string) bool {
	words := camelCaseBoundary.ReplaceAllString(name, "$1 $2")
	words = nonLetters.ReplaceAllString(lower(words), " ")
	words = strings.TrimSpace(words)
	return secretWord.MatchString(words) && !metadataSuffix.MatchString(words)
}

// rejectSecret reports whether a cell seems to hold a secret, and so must not become an attribute. If so, it adds a
// note or a problem that tells the user why.
func (b *builder) rejectSecret(c cell) bool {
	// A key inside the attributes is secret too if it is one of the names for passwordHash, such as password_digest.
	inSecretColumn := c.column.secret || c.column.field == b.fields["passwordhash"]
	holdsHash := isHash(c.value.Str)

	switch {
	case holdsHash && inSecretColumn:
		b.note("the hashes in the column %s were dropped; "+
			"the password's belongs in a column named passwordHash", c.column)
	case holdsHash:
		b.columnProblem("the column %s holds password hashes; "+
			"name it passwordHash, or drop it with --ignore %[1]s", c.column)
	case inSecretColumn && !isBlank(c.value) && !isYesOrNo(c.value):
		b.columnProblem("the column %s looks like a secret, and attributes are not kept secret; "+
			"drop it with --ignore %[1]s, or rename it if it is none", c.column)
	default:
		return false
	}
	return true
}

// isYesOrNo reports whether a value is a boolean. A boolean is no secret, even in the column must_change_password.
func isYesOrNo(value gjson.Result) bool {
	_, err := parseBool(value.String())
	return err == nil
}
