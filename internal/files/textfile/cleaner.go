package textfile

import (
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// source is what is known about the bytes that reach the cleaner.
type source int

const (
	undecided          source = iota // only ASCII so far
	guessedUTF8                      // the first other character was valid UTF-8
	guessedWindows1252               // it was not
	declaredUTF8                     // by a byte-order mark or the user
	decoded                          // UTF-8 from a decoder, which writes U+FFFD for bad input
)

const (
	byteOrderMark = '\ufeff'
	dosEndOfFile  = '\x1a'
)

// cleaner is the last step of decoding. It writes valid UTF-8 with "\n" line endings, and tells
// UTF-8 from Windows-1252 on the way: they agree on ASCII, so the choice can wait for the first
// other byte, however late that comes.
type cleaner struct {
	transform.NopResetter
	source    source
	guessedAt int // the line that decided a guessed source
	line      int
	previous  rune
}

// Transform implements transform.Transformer.
func (c *cleaner) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		r, size := rune(src[nSrc]), 1
		if r >= utf8.RuneSelf {
			if !atEOF && !utf8.FullRune(src[nSrc:]) {
				return nDst, nSrc, transform.ErrShortSrc
			}
			if r, size, err = c.decode(src[nSrc:]); err != nil {
				return nDst, nSrc, err
			}
		}
		switch {
		case r == 0:
			return nDst, nSrc, fmt.Errorf(
				"the file is not text: line %d has a NUL byte; if it is UTF-16, use --encoding utf-16le or utf-16be", c.line)
		case r == '\n' && c.previous == '\r':
		case r == '\n' || r == '\r':
			dst[nDst] = '\n'
			nDst++
			c.line++
		case (r == byteOrderMark || r == dosEndOfFile) && c.atLineStart():
			// Files that were joined with cat or copy keep their marks at the seams.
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

// decode reads the character, not ASCII, at the start of src.
func (c *cleaner) decode(src []byte) (rune, int, error) {
	r, size := utf8.DecodeRune(src)
	isUTF8 := size > 1
	if c.source == undecided {
		c.source, c.guessedAt = guessedWindows1252, c.line
		if isUTF8 {
			c.source = guessedUTF8
		}
	}
	switch {
	case c.source == guessedWindows1252 && isUTF8:
		return 0, 0, mixedEncodings(c.line, c.guessedAt)
	case c.source == guessedUTF8 && !isUTF8:
		return 0, 0, mixedEncodings(c.guessedAt, c.line)
	case c.source == guessedWindows1252:
		r = charmap.Windows1252.DecodeByte(src[0])
	}
	if r == utf8.RuneError && (!isUTF8 || c.source == decoded) {
		return 0, 0, fmt.Errorf(
			"line %d has bytes that are not valid in the file's encoding; repair them, or name the right one with --encoding", c.line)
	}
	return r, size, nil
}

func mixedEncodings(utf8Line, otherLine int) error {
	where := fmt.Sprintf("line %d has bytes that are not UTF-8, yet line %d has some that are", otherLine, utf8Line)
	if utf8Line == otherLine {
		where = fmt.Sprintf("line %d is only partly UTF-8", otherLine)
	}
	return fmt.Errorf("the encoding is unclear: %s; save the file as UTF-8, or name its encoding with --encoding", where)
}
