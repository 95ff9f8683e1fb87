package hostfile

import "encoding/json"

// maxConfigAliasBytes limits the total size of the values that YAML aliases repeat in one config. It is high enough for
// any config within the server's limit of 256 KiB.
const maxConfigAliasBytes = 4 << 20

// dialect holds the rules for reading one kind of YAML document.
type dialect struct {
	// plainValue returns the value of a scalar that has no quotes and no YAML tag.
	plainValue func(text string) any
	// maxAliasBytes limits the total size of the values that aliases repeat.
	maxAliasBytes int
}

// inventoryYAML is the dialect of a whole inventory file.
func inventoryYAML() dialect {
	return dialect{plainValue: plainYAMLValue, maxAliasBytes: maxFileBytes}
}

// configYAML is the dialect of the config of one host or tag.
func configYAML() dialect {
	return dialect{plainValue: plainYAMLValue, maxAliasBytes: maxConfigAliasBytes}
}

// hostDBYAML is the dialect of a value that comes from HostDB.
func hostDBYAML() dialect {
	return dialect{plainValue: plainHostDBValue, maxAliasBytes: maxConfigAliasBytes}
}

// plainHostDBValue converts a scalar to a number, a boolean or null only if no information is lost. HostDB stores all
// scalars as text, so its clients expect to read back NO or 0x1F exactly as they wrote it.
func plainHostDBValue(text string) any {
	value := plainYAMLValue(text)
	switch text {
	case "true", "false", "null", "~", "":
		return value
	}
	if value == json.Number(text) {
		return value
	}
	return text
}
