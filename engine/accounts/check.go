package accounts

import (
	"encoding/json"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	maxTextBytes       = 255
	maxTemplateBytes   = 4 << 10
	maxAttributesBytes = 16 << 10

	// Apply depends on these, so changing one takes a new format.
	maxFormerContacts = 20
	maxProfiles       = 20
	maxIdentities     = 20
	maxSessions       = 100
	maxKeysPerOwner   = 1000
	maxPerTenant      = 1000 // clients, and use cases
)

var (
	validName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,62}$`)
	validID   = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._|:-]{0,127}$`)
)

// checkName checks the name of a tenant, client, use case or provider; what says which.
func checkName(what, name string) error {
	if !validName.MatchString(name) {
		return fault.New(fault.BadInput, "the %s name %s must be 1 to 63 lower-case letters, digits, dots, dashes and underscores", what, fault.Quote(name))
	}
	return nil
}

// checkID keeps out the likes of an e-mail address, since ids stay in the feed.
func checkID(id string) error {
	if !validID.MatchString(id) {
		return fault.New(fault.BadInput, "an id must be 1 to 128 letters, digits and the characters . _ | : -")
	}
	return nil
}

// checkText checks a line of text that may be left out. It never quotes it.
func checkText(what string, text *string) error {
	switch {
	case text == nil:
	case len(*text) > maxTextBytes:
		return fault.New(fault.LimitExceeded, "the %s has %d bytes, and the limit is %d", what, len(*text), maxTextBytes)
	case !utf8.ValidString(*text) || strings.ContainsFunc(*text, unicode.IsControl):
		return fault.New(fault.BadInput, "the %s must be one line of text", what)
	}
	return nil
}

// checkLabel is checkText for text that must be there.
func checkLabel(what, text string) error {
	if strings.TrimSpace(text) == "" {
		return fault.New(fault.BadInput, "the %s is empty", what)
	}
	return checkText(what, &text)
}

func checkObject(what string, object json.RawMessage, maxBytes int) error {
	switch {
	case object == nil:
	case !rawjson.IsObject(object):
		return fault.New(fault.BadInput, "%s must be a JSON object", what)
	case len(object) > maxBytes || rawjson.Depth(object) > rawjson.MaxDepth:
		return fault.New(fault.LimitExceeded, "%s may have %d bytes, and nest %d deep", what, maxBytes, rawjson.MaxDepth)
	}
	return nil
}

// checkTemplate checks the text of a message, which is useless without its placeholder.
func checkTemplate(what string, template *string, placeholder string) error {
	switch {
	case template == nil:
	case len(*template) > maxTemplateBytes:
		return fault.New(fault.LimitExceeded, "%s may have %d bytes", what, maxTemplateBytes)
	case !strings.Contains(*template, placeholder):
		return fault.New(fault.BadInput, "%s must hold %s", what, placeholder)
	}
	return nil
}

func notFound(what, name string) error {
	return fault.New(fault.NotFound, "there is no %s %s: check the name", what, fault.Quote(name))
}
