package textfile_test

import (
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/graft/graft/internal/files/textfile"
)

// Any bytes are decoded to UTF-8 or refused. The text and the table are the same whether the bytes are read all at
// once or one by one.
func FuzzTable(f *testing.F) {
	for _, seed := range []string{
		"sep=;\r\nTitle\ra;b\n \"1\"\"\n\" ;2\n\"open",
		"\xff\xfea\x00,\x00=\xd8\x00\xde\r\x00\n\x00",
		"\xef\xbb\xbfa|b\n\xe9|\xc3\xa9",
	} {
		f.Add(seed)
	}
	decode := func(r io.Reader) (string, error) {
		text, _, err := textfile.ReadAll(r, "", 1<<20)
		return text, err
	}
	f.Fuzz(func(t *testing.T, file string) {
		text, err := decode(strings.NewReader(file))
		if slow, slowErr := decode(iotest.OneByteReader(strings.NewReader(file))); slow != text || (err == nil) != (slowErr == nil) || !utf8.ValidString(text) {
			t.Fatalf("it is %q, %v, and byte by byte %q, %v", text, err, slow, slowErr)
		}
		whole := transcript(strings.NewReader(text), textfile.TableOptions{})
		slow := transcript(iotest.OneByteReader(strings.NewReader(text)), textfile.TableOptions{})
		if !slices.Equal(whole, slow) {
			t.Fatalf("its rows are %q, and byte by byte %q", whole, slow)
		}
	})
}
