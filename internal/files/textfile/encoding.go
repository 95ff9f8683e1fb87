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

// namedEncoding looks up a user's name for an encoding. It returns nil for an empty name.
func namedEncoding(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	// The second spelling lets "latin-1" and "cp-1252" through.
	for _, spelling := range []string{name, strings.ReplaceAll(name, "-", "")} {
		if enc, err := htmlindex.Get(spelling); err == nil && enc != encoding.Replacement {
			return enc, nil
		}
		if enc, err := ianaindex.IANA.Encoding(spelling); err == nil && enc != nil {
			return enc, nil
		}
	}
	return nil, fmt.Errorf("--encoding %q is not known; use a name such as utf-8, utf-16le, windows-1252 or shift_jis", name)
}

// chooseDecoder returns the decoder for a file that starts with head, and what the cleaner will
// get from it. The decoder is nil if the cleaner takes the bytes as they are.
func chooseDecoder(head []byte, named encoding.Encoding) (transform.Transformer, source) {
	enc := markedEncoding(head)
	if enc == nil {
		enc = named
	}
	if enc == nil {
		enc = unmarkedUTF16(head)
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

// markedEncoding returns the encoding that a byte-order mark declares, or nil.
func markedEncoding(head []byte) encoding.Encoding {
	for _, mark := range []struct {
		bytes    string
		encoding encoding.Encoding
	}{
		{"\xef\xbb\xbf", unicode.UTF8},
		// UTF-32's little-endian mark starts with UTF-16's, so it comes first.
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
		{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	} {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			return mark.encoding
		}
	}
	return nil
}

// unmarkedUTF16 recognises UTF-16 by its ASCII characters, each of which has a zero byte on the same
// side. It returns nil unless they make up most of head.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var little, big int
	for i := 0; i+1 < len(head); i += 2 {
		switch first, second := head[i], head[i+1]; {
		case first >= '\t' && second == 0:
			little++
		case first == 0 && second >= '\t':
			big++
		}
	}
	switch half := len(head) / 4; {
	case little > half:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case big > half:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return nil
	}
}
