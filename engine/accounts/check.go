package accounts

import (
	"encoding/json"

	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/names"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	maxTextBytes       = 255
	maxTemplateBytes   = 4 << 10
	maxAttributesBytes = 16 << 10

	// The commands' Apply methods depend on these limits, so changing one of them needs a new engine.Format.
	maxFormerContacts = 20
	maxProfiles       = 20
	maxIdentities     = 20
	maxSessions       = 100
	maxKeysPerOwner   = 1000
	maxPerTenant      = 1000 // the limit for clients, and also for use cases
)

var (
	nameRule = names.Rule{MaxLength: 63, LowerCase: true}
	idRule   = names.Rule{MaxLength: 128, Also: "|:"}
)

// checkName checks the name of a tenant, client, use case or provider. what is the noun to use in the error.
func checkName(what, name string) error { return nameRule.Check(what, name) }

// checkNameInTenant checks the name of a tenant, and then the name of one of its clients or use cases.
func checkNameInTenant(tenant, what, name string) error {
	if err := checkName("tenant", tenant); err != nil {
		return err
	}
	return checkName(what, name)
}

// checkID checks the id of an account or a profile. Ids stay in the feed, so the rule keeps out personal
// values such as e-mail addresses.
func checkID(id string) error {
	if !idRule.Allows(id) {
		return fault.New(fault.BadInput, "an id must be 1 to 128 letters, digits and the characters . _ | : -")
	}
	return nil
}

// checkText checks an optional line of text. The text may be personal, so the error never quotes it.
func checkText(what string, text *string) error {
	if text == nil {
		return nil
	}
	if len(*text) > maxTextBytes {
		return fault.New(fault.LimitExceeded,
			"the %s has %d bytes, and the limit is %d", what, len(*text), maxTextBytes)
	}
	if !utf8.ValidString(*text) || strings.ContainsFunc(*text, unicode.IsControl) {
		return fault.New(fault.BadInput, "the %s must be one line of text", what)
	}
	return nil
}

// checkLabel checks a line of text that must not be blank.
func checkLabel(what, text string) error {
	if strings.TrimSpace(text) == "" {
		return fault.New(fault.BadInput, "the %s is empty", what)
	}
	return checkText(what, &text)
}

// checkObject checks an optional JSON object.
func checkObject(what string, object json.RawMessage, maxBytes int) error {
	if object == nil {
		return nil
	}
	if !rawjson.IsObject(object) {
		return fault.New(fault.BadInput, "%s must be a JSON object", what)
	}
	if len(object) > maxBytes || rawjson.Depth(object) > rawjson.MaxDepth {
		return fault.New(fault.LimitExceeded,
			"%s may have %d bytes, and nest %d deep", what, maxBytes, rawjson.MaxDepth)
	}
	return nil
}

// checkTemplate checks the optional text of a message. The text must contain the placeholder, or the recipient
// would not get the code or key.
func checkTemplate(what string, template *string, placeholder string) error {
	if template == nil {
		return nil
	}
	if len(*template) > maxTemplateBytes {
		return fault.New(fault.LimitExceeded, "%s may have %d bytes", what, maxTemplateBytes)
	}
	if !strings.Contains(*template, placeholder) {
		return fault.New(fault.BadInput, "%s must hold %s", what, placeholder)
	}
	return nil
}

func notFound(what, name string) error {
	return fault.New(fault.NotFound, "there is no %s %s: check the name", what, fault.Quote(name))
}
