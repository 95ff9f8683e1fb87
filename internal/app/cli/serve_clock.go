package cli

import (
	"os"
	"strings"
	"time"
)

// clockSkewVariable is empty in a release. Tests of real processes set it with the linker, to the name of an
// environment variable. That names a file with a duration, which is added to the machine's clock.
var clockSkewVariable string

// machineClock returns what reads the machine's clock.
func machineClock() func() time.Time {
	file := os.Getenv(clockSkewVariable)
	if file == "" {
		return time.Now
	}
	return func() time.Time {
		text, _ := os.ReadFile(file) // with no file, there is no skew
		skew, _ := time.ParseDuration(strings.TrimSpace(string(text)))
		return time.Now().Add(skew)
	}
}
