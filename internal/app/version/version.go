// Package version reports the release number of the running binary and the commit that it was built from.
package version

import "runtime/debug"

// Release is the number of this release.
const Release = "0.1.0"

// Commit returns the commit that the binary was built from, or "" if the build did not record it.
func Commit() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return ""
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			return setting.Value
		}
	}
	return ""
}
