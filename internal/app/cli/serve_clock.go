package cli

import (
	"os"
	"strings"
	"time"
)

// clockSkewVariable lets tests give a real process a wrong clock, and is empty in a release. The tests use the linker
// to set it to the name of an environment variable. The environment variable names a file, which holds a duration to
// add to the machine's clock.
var clockSkewVariable string

// machineClock returns the function with which the node reads the machine's clock. Outside tests, that is time.Now.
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
