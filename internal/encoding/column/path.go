package column

import "strings"

// cutPathPrefix returns the keys of a dotted path that follow prefix: for a.b.c and the prefix a, it returns b.c.
// It reports false unless path equals prefix or continues it with a dot.
func cutPathPrefix(path, prefix string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, prefix)
	if !ok || rest == "" {
		return "", ok
	}
	return strings.CutPrefix(rest, ".")
}

// firstKey returns the part of a dotted path before the first dot.
func firstKey(path string) string {
	key, _, _ := strings.Cut(path, ".")
	return key
}

// joinPath adds a key to a dotted path, which may be empty.
func joinPath(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}
