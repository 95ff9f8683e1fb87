package textfile

import (
	"bytes"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// namedEncoding returns the encoding that the user has named, or nil if the name is empty.
func namedEncoding(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	// Trying the name without its dashes accepts "latin-1" and "cp-1252".
	for _, spelling := range []string{name, strings.ReplaceAll(name, "-", "")} {
		if enc, err := htmlindex.Get(spelling); err == nil && enc != encoding.Replacement {
			return enc, nil
		}
		if enc, err := ianaindex.IANA.Encoding(spelling); err == nil && enc != nil {
			return enc, nil
		}
	}
	return nil, fmt.Errorf("--encoding %q is not known; "+
		"use a name such as utf-8, utf-16le, windows-1252 or shift_jis", name)
}

// chooseDecoder returns the decoder for a file that starts with head. The second result tells the cleaner, which reads
// the decoder's output, what is known about the encoding. The decoder is nil if the file's bytes go to the cleaner
// directly.
func chooseDecoder(head []byte, named encoding.Encoding) (transform.Transformer, inputEncoding) {
	enc := encodingFromMark(head)
	if enc == nil {
		enc = named
	}
	if enc == nil {
		enc = detectUTF16(head)
	}
	switch enc {
	case nil:
		return nil, undecided
	case unicode.UTF8:
		return nil, declaredUTF8
	default:
		return enc.NewDecoder(), decoded
	}
}

// byteOrderMarks lists the marks in the order in which to test them. The little-endian mark of UTF-32 starts with the
// little-endian mark of UTF-16, so UTF-32 must come first.
var byteOrderMarks = []struct {
	bytes    string
	encoding encoding.Encoding
}{
	{"\xef\xbb\xbf", unicode.UTF8},
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// encodingFromMark returns the encoding that a byte-order mark at the start of head declares, or nil.
func encodingFromMark(head []byte) encoding.Encoding {
	for _, mark := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			return mark.encoding
		}
	}
	return nil
}

// detectUTF16 recognises UTF-16 without a byte-order mark. In UTF-16, every ASCII character is two bytes, and the byte
// order decides which of them is zero. detectUTF16 returns nil unless such characters make up more than half of head.
func detectUTF16(head []byte) encoding.Encoding {
	var littleEndian, bigEndian int
	for i := 0; i+1 < len(head); i += 2 {
		first, second := head[i], head[i+1]
		switch {
		case first >= '\t' && second == 0:
			littleEndian++
		case first == 0 && second >= '\t':
			bigEndian++
		}
	}

	characters := len(head) / 2
	switch {
	case littleEndian > characters/2:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bigEndian > characters/2:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return nil
	}
}
