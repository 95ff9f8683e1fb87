package hostfile

import "encoding/json"

// maxConfigAliasBytes is more than the aliases of any config weigh that fits into the server's 256 KiB.
const maxConfigAliasBytes = 4 << 20

// dialect is how one kind of YAML document is read.
type dialect struct {
	// plain types a scalar that has neither quotes nor a tag.
	plain func(text string) any
	// aliasBytes bounds what aliases repeat.
	aliasBytes int
}

func inventoryYAML() dialect { return dialect{plainYAMLValue, maxFileBytes} }
func configYAML() dialect    { return dialect{plainYAMLValue, maxConfigAliasBytes} }
func hostDBYAML() dialect    { return dialect{plainHostDBValue, maxConfigAliasBytes} }

// plainHostDBValue gives a type only to what is written back the same, since HostDB keeps text.
func plainHostDBValue(text string) any {
	switch value := plainYAMLValue(text); {
	case value == json.Number(text), text == "true", text == "false", text == "null", text == "~", text == "":
		return value
	default:
		return text
	}
}
