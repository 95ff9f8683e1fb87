package hostfile

import (
	"slices"
	"strings"
	"unicode"
)

var (
	// certainNameKeys are the nameKeys that nobody would use as the name of a host. A line that contains one of these
	// words is therefore the header of a table.
	certainNameKeys = []string{"name", "hostname", "inventoryhostname", "host", "fqdn"}
	// nameKeys are the columns and keys that can hold a host's name, normalized, with the most likely key first.
	nameKeys = slices.Concat(certainNameKeys, []string{
		"servername", "nodename", "machinename", "computername", "devicename", "dnsname",
		"server", "node", "machine", "computer", "device",
	})
)

// normalizeKey keeps only the letters and digits of a key, in lower case, so that "Host Name" matches "host_name".
func normalizeKey(key string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, key)
}

func isCertainNameKey(key string) bool { return slices.Contains(certainNameKeys, normalizeKey(key)) }

func isTagsKey(key string) bool {
	return strings.EqualFold(key, "tags") || strings.EqualFold(key, "groups")
}

// findNameKey returns the index of the key that holds the host's name, or -1. chosen is the key that the user has
// named, if any. If the user has named none, candidates is the number of keys that could hold the name.
func findNameKey(keys []string, chosen string) (index, candidates int) {
	chosen = strings.TrimSpace(chosen)
	if chosen != "" {
		if i := slices.Index(keys, chosen); i >= 0 {
			return i, 0
		}
		return slices.IndexFunc(keys, func(key string) bool { return strings.EqualFold(key, chosen) }), 0
	}

	index = -1
	bestRank := len(nameKeys)
	for i, key := range keys {
		rank := slices.Index(nameKeys, normalizeKey(key))
		if rank < 0 {
			continue
		}
		candidates++
		if rank < bestRank {
			index = i
			bestRank = rank
		}
	}
	return index, candidates
}

// splitTags splits a text into tag names. Spaces count as separators only if the text has no other separator, so that
// "web servers, db" is not imported as three tags. Instead, "web servers" is reported as an invalid name.
func splitTags(text string) []string {
	const separators = ",;|\n"
	if !strings.ContainsAny(text, separators) {
		return strings.Fields(text)
	}

	isSeparator := func(r rune) bool { return strings.ContainsRune(separators, r) }
	var tags []string
	for tag := range strings.FieldsFuncSeq(text, isSeparator) {
		tag = strings.TrimSpace(tag)
		if tag != "" {
			tags = append(tags, tag)
		}
	}
	return tags
}
