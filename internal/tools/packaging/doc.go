// Package packaging holds the script that builds the Debian package, the files that go into it, and its test.
package packaging
