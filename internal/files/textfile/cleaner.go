package textfile

import (
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// inputEncoding is what the cleaner knows about the encoding of its input.
type inputEncoding int

const (
	undecided          inputEncoding = iota // the input has been only ASCII so far
	guessedUTF8                             // the first non-ASCII character was valid UTF-8
	guessedWindows1252                      // the first non-ASCII character was not valid UTF-8
	declaredUTF8                            // a byte-order mark or the user has said that the file is UTF-8
	decoded                                 // the input is UTF-8 from a decoder, which writes U+FFFD for bad bytes
)

const (
	byteOrderMark = '\ufeff'
	dosEndOfFile  = '\x1a'
)

// cleaner is the last step of decoding. It writes valid UTF-8 with "\n" line endings.
//
// If the encoding is not known, the cleaner chooses between UTF-8 and Windows-1252. The two agree on ASCII, so the
// choice can wait for the first non-ASCII byte, however late in the file that byte comes.
type cleaner struct {
	transform.NopResetter
	encoding  inputEncoding
	guessLine int  // the line at which the encoding was guessed
	line      int  // the current line, counted from 1
	previous  rune // the last character read, or 0 at the start of the file
}

// Transform implements transform.Transformer.
func (c *cleaner) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}

		r := rune(src[nSrc])
		size := 1
		if r >= utf8.RuneSelf {
			if !atEOF && !utf8.FullRune(src[nSrc:]) {
				return nDst, nSrc, transform.ErrShortSrc
			}
			r, size, err = c.decode(src[nSrc:])
			if err != nil {
				return nDst, nSrc, err
			}
		}

		switch {
		case r == 0:
			return nDst, nSrc, fmt.Errorf("the file is not text: line %d has a NUL byte; "+
				"if it is UTF-16, use --encoding utf-16le or utf-16be", c.line)
		case r == '\n' && c.previous == '\r':
			// The "\r" of this "\r\n" has already ended the line.
		case r == '\n' || r == '\r':
			dst[nDst] = '\n'
			nDst++
			c.line++
		case (r == byteOrderMark || r == dosEndOfFile) && c.atLineStart():
			// Drop the mark. Files that were joined with cat or copy have such marks where one file ends.
		default:
			nDst += utf8.EncodeRune(dst[nDst:], r)
		}
		c.previous = r
		nSrc += size
	}
	return nDst, nSrc, nil
}

func (c *cleaner) atLineStart() bool {
	return c.previous == 0 || c.previous == '\n' || c.previous == '\r' || c.previous == byteOrderMark
}

// decode returns the non-ASCII character at the start of src, and its size in bytes.
func (c *cleaner) decode(src []byte) (rune, int, error) {
	r, size := utf8.DecodeRune(src)
	isUTF8 := size > 1
	if c.encoding == undecided {
		c.guessLine = c.line
		if isUTF8 {
			c.encoding = guessedUTF8
		} else {
			c.encoding = guessedWindows1252
		}
	}

	switch {
	case c.encoding == guessedWindows1252 && isUTF8:
		return 0, 0, mixedEncodings(c.line, c.guessLine)
	case c.encoding == guessedUTF8 && !isUTF8:
		return 0, 0, mixedEncodings(c.guessLine, c.line)
	case c.encoding == guessedWindows1252:
		r = charmap.Windows1252.DecodeByte(src[0])
	}

	// U+FFFD marks bad bytes, unless a UTF-8 file really contains that character.
	if r == utf8.RuneError && (!isUTF8 || c.encoding == decoded) {
		return 0, 0, fmt.Errorf("line %d has bytes that are not valid in the file's encoding; "+
			"repair them, or name the right one with --encoding", c.line)
	}
	return r, size, nil
}

// mixedEncodings returns the error for a file that has UTF-8 on one line, and another encoding on otherLine.
func mixedEncodings(utf8Line, otherLine int) error {
	where := fmt.Sprintf("line %d has bytes that are not UTF-8, yet line %d has some that are", otherLine, utf8Line)
	if utf8Line == otherLine {
		where = fmt.Sprintf("line %d is only partly UTF-8", otherLine)
	}
	return fmt.Errorf("the encoding is unclear: %s; "+
		"save the file as UTF-8, or name its encoding with --encoding", where)
}
