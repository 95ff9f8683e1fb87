package accountfile

import (
	"errors"
	"strings"

	"github.com/tidwall/gjson"
)

// Identity links an account to a provider of social sign-in. Subject is the user's id at that provider.
type Identity struct {
	Provider string `json:"provider"`
	Subject  string `json:"subject"`
}

var errIdentity = errors.New(`an identity must be like google:1234, or {"provider": "google", "subject": "1234"}`)

// ParseIdentity parses text of the form PROVIDER:SUBJECT.
func ParseIdentity(text string) (Identity, error) {
	provider, subject, _ := strings.Cut(text, ":")
	return newIdentity(provider, subject)
}

func newIdentity(provider, subject string) (Identity, error) {
	identity := Identity{Provider: lower(strings.TrimSpace(provider)), Subject: strings.TrimSpace(subject)}
	if identity.Provider == "" || identity.Subject == "" {
		return identity, errIdentity
	}
	return identity, nil
}

// identityOf parses one identity, which is either text or an object.
func identityOf(item gjson.Result) (Identity, error) {
	if !item.IsObject() {
		return ParseIdentity(item.Str)
	}
	var provider, subject string
	for key, value := range item.ForEach {
		text, _ := scalar(value) // a list or an object counts as a missing value
		switch normalizeName(key.Str) {
		case "provider":
			provider = text
		case "subject", "sub", "userid":
			subject = text
		}
	}
	return newIdentity(provider, subject)
}

func setIdentities(_ *builder, a *Account, value gjson.Result) error {
	for _, item := range splitList(value, ",;\n") {
		identity, err := identityOf(item)
		if err != nil {
			return err
		}
		a.Identities = append(a.Identities, identity)
	}
	return nil
}
