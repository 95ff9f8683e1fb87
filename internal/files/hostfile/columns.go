package hostfile

import (
	"slices"
	"strings"
	"unicode"
)

// The headers and keys that can hold a host's name, the likeliest first, as foldKey spells them.
// The sure ones are not plausible as names of hosts, so they also show that a file is a table.
var (
	sureNameKeys = []string{"name", "hostname", "inventoryhostname", "host", "fqdn"}
	nameKeys     = slices.Concat(sureNameKeys, []string{
		"servername", "nodename", "machinename", "computername", "devicename", "dnsname",
		"server", "node", "machine", "computer", "device",
	})
)

// foldKey drops case, spaces and punctuation, so that "Host Name" and "host_name" are alike.
func foldKey(key string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, key)
}

func isSureNameKey(key string) bool { return slices.Contains(sureNameKeys, foldKey(key)) }

func isTagsKey(key string) bool {
	return strings.EqualFold(key, "tags") || strings.EqualFold(key, "groups")
}

// findNameKey returns the index of the key that holds the host's name, or -1. If the user chose
// none, candidates is the number of keys that might have held it.
func findNameKey(keys []string, chosen string) (index, candidates int) {
	if chosen = strings.TrimSpace(chosen); chosen != "" {
		if i := slices.Index(keys, chosen); i >= 0 {
			return i, 0
		}
		return slices.IndexFunc(keys, func(key string) bool { return strings.EqualFold(key, chosen) }), 0
	}
	index, best := -1, len(nameKeys)
	for i, key := range keys {
		rank := slices.Index(nameKeys, foldKey(key))
		if rank < 0 {
			continue
		}
		candidates++
		if rank < best {
			index, best = i, rank
		}
	}
	return index, candidates
}

// splitTags splits a text that lists tags. Spaces separate them only where nothing else does, so
// that "web servers, db" is reported for its invalid name and not imported as three tags.
func splitTags(text string) []string {
	const separators = ",;|\n"
	if !strings.ContainsAny(text, separators) {
		return strings.Fields(text)
	}
	var tags []string
	for tag := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if tag = strings.TrimSpace(tag); tag != "" {
			tags = append(tags, tag)
		}
	}
	return tags
}
