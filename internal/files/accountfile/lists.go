package accountfile

import (
	"errors"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/service/domains"
)

// Identity is who an account is to a provider of social sign-in.
type Identity struct {
	Provider string `json:"provider"`
	Subject  string `json:"subject"`
}

var errIdentity = errors.New(`an identity must be like google:1234, or {"provider": "google", "subject": "1234"}`)

// ParseIdentity reads PROVIDER:SUBJECT.
func ParseIdentity(text string) (Identity, error) {
	provider, subject, _ := strings.Cut(text, ":")
	return newIdentity(provider, subject)
}

func newIdentity(provider, subject string) (Identity, error) {
	identity := Identity{lower(strings.TrimSpace(provider)), strings.TrimSpace(subject)}
	if identity.Provider == "" || identity.Subject == "" {
		return identity, errIdentity
	}
	return identity, nil
}

func identityOf(item gjson.Result) (Identity, error) {
	if !item.IsObject() {
		return ParseIdentity(item.Str)
	}
	var provider, subject string
	for key, value := range item.ForEach {
		switch text, _ := scalar(value); fold(key.Str) { // what is not text counts as missing
		case "provider":
			provider = text
		case "subject", "sub", "userid":
			subject = text
		}
	}
	return newIdentity(provider, subject)
}

func setIdentities(_ *builder, a *Account, value gjson.Result) error {
	for _, item := range items(value, ",;\n") {
		identity, err := identityOf(item)
		if err != nil {
			return err
		}
		a.Identities = append(a.Identities, identity)
	}
	return nil
}

func setScopes(_ *builder, a *Account, value gjson.Result) error {
	for _, item := range items(value, ",;|\n ") {
		a.Scopes = append(a.Scopes, strings.TrimSpace(item.String()))
	}
	_, err := domains.ParseScopes(a.Scopes)
	return err
}

// items returns those of a JSON list, or the parts of a text.
func items(value gjson.Result, separators string) (list []gjson.Result) {
	if value = embedded(value); value.Type != gjson.String {
		return value.Array()
	}
	for part := range strings.FieldsFuncSeq(value.Str, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if item := textValue(part); !isBlank(item) {
			list = append(list, item)
		}
	}
	return list
}

func textValue(text string) gjson.Result { return gjson.Result{Type: gjson.String, Str: text} }
