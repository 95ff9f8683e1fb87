package textfile_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/internal/files/textfile"
)

// decode feeds the file one byte at a time, so that every character and CRLF is split across reads.
func decode(file, encoding string) (text string, notes []string, err error) {
	r, err := textfile.NewReader(iotest.OneByteReader(strings.NewReader(file)), encoding)
	if err != nil {
		return "", nil, err
	}
	all, err := io.ReadAll(r)
	return string(all), r.Notes(), err
}

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := io.WriteString(w, text); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return packed.String()
}

func TestReader(t *testing.T) {
	const assumed = ": the text is not UTF-8, so it was read as Windows-1252; --encoding names another encoding"
	ascii := strings.Repeat("a\n", 100_000)
	for _, tt := range []struct {
		name, file, encoding, want string
		notes                      []string
	}{
		{name: "empty"},
		{name: "UTF-8", file: ascii + "é€😀\ufffd", want: ascii + "é€😀\ufffd"},
		{name: "UTF-8 with a mark", file: "\ufeffé", want: "é"},
		{name: "joined files", file: "\ufeffa\n\ufeffb\r\n\x1a", want: "a\nb\n"},
		{name: "line endings", file: "a\r\nb\rc\n\r\nd", want: "a\nb\nc\n\nd"},
		{name: "UTF-16LE", file: "\xff\xfe\xe9\x00\r\x00\n\x00", want: "é\n"},
		{name: "UTF-16BE", file: "\xfe\xff\x00\xe9", want: "é"},
		{name: "UTF-16LE unmarked", file: "a\x00b\x00\xac\x20", want: "ab€"},
		{name: "UTF-16BE unmarked", file: "\x00a\x00b", want: "ab"},
		{name: "UTF-32LE", file: "\xff\xfe\x00\x00\xe9\x00\x00\x00", want: "é"},
		{name: "Windows-1252", file: "\x80 caf\xe9", want: "€ café", notes: []string{"line 1" + assumed}},
		{name: "Windows-1252 late", file: ascii + "\xe9", want: ascii + "é", notes: []string{"line 100001" + assumed}},
		{name: "named", file: "\xe8", encoding: "windows-1250", want: "č"},
		{name: "named loosely", file: "\xe9", encoding: "Latin-1", want: "é"},
		{name: "named DOS code page", file: "\x82", encoding: "cp850", want: "é"},
		{name: "a mark beats the name", file: "\ufeffé", encoding: "latin1", want: "é"},
		{name: "gzip", file: gzipped(t, "\xff\xfea\x00\r\x00"), want: "a\n"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			got, notes, err := decode(tt.file, tt.encoding)
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(tt.want, got) + cmp.Diff(tt.notes, notes); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestReader_Refuses(t *testing.T) {
	const (
		resave  = "; save the file as UTF-8, or name its encoding with --encoding"
		invalid = " has bytes that are not valid in the file's encoding; repair them, or name the right one with --encoding"
	)
	packed := gzipped(t, strings.Repeat("a\n", 100_000))
	for _, tt := range []struct{ name, file, encoding, want string }{
		{"xlsx", "PK\x03\x04\x14\x00", "", "the file is not text: it is a spreadsheet (.xlsx, .ods) or zip archive; save it as CSV, or unpack it"},
		{"binary", "text\nand\x00more", "", "the file is not text: line 2 has a NUL byte; if it is UTF-16, use --encoding utf-16le or utf-16be"},
		{"UTF-8, then not", "é\n\xe9", "", "the encoding is unclear: line 2 has bytes that are not UTF-8, yet line 1 has some that are" + resave},
		{"both in one line", "é\xe9", "", "the encoding is unclear: line 1 is only partly UTF-8" + resave},
		{"not UTF-8, then UTF-8", "\xe9\né", "", "the encoding is unclear: line 1 has bytes that are not UTF-8, yet line 2 has some that are" + resave},
		{"not the named encoding", "a\n\xe9", "utf-8", "line 2" + invalid},
		{"UTF-16 cut short", "\xff\xfea\x00b", "", "line 1" + invalid},
		{"gzip cut short", packed[:len(packed)-4], "", "the gzip file is damaged or cut short: unexpected EOF"},
		{"unknown encoding", "a", "klingon", `--encoding "klingon" is not known; use a name such as utf-8, utf-16le, windows-1252 or shift_jis`},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if _, _, err := decode(tt.file, tt.encoding); err == nil || err.Error() != tt.want {
				t.Errorf("got error %v\nwant %s", err, tt.want)
			}
		})
	}
}
