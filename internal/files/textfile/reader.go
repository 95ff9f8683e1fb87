// Package textfile reads text files in the many forms in which people and programs save them. A Reader turns any
// common encoding and line ending into UTF-8 with "\n", and a Table splits that text into rows.
// Both stream, so a file may be larger than memory.
//
// Errors are written for the person who made the file. They name the flags --encoding and
// --delimiter, which every command that uses this package should offer.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/transform"
)

const (
	// sniffBytes is how much of a file's start is used to detect what kind of file it is.
	sniffBytes     = 512
	minBufferBytes = 64 << 10
	gzipMagic      = "\x1f\x8b"
)

// Reader yields a file's text as valid UTF-8, with "\n" line endings and no byte-order mark.
type Reader struct {
	text    io.Reader
	cleaner *cleaner
}

// NewReader returns a Reader of the text in r, which may be compressed with gzip. If the file has a byte-order mark,
// the mark decides the encoding. Otherwise encodingName decides, and if encodingName is empty, the encoding is
// detected. Spreadsheets, archives and other binary files are refused.
func NewReader(r io.Reader, encodingName string) (*Reader, error) {
	named, err := namedEncoding(encodingName)
	if err != nil {
		return nil, err
	}
	r, head, err := peek(r, sniffBytes)
	if err != nil {
		return nil, err
	}

	if bytes.HasPrefix(head, []byte(gzipMagic)) {
		unpacked, err := gzip.NewReader(r)
		if err != nil {
			return nil, gzipError(err)
		}
		r, head, err = peek(gzipReader{unpacked}, sniffBytes)
		if err != nil {
			return nil, err
		}
	}
	if err := refuseBinary(head); err != nil {
		return nil, err
	}

	decoder, encoding := chooseDecoder(head, named)
	if decoder != nil {
		r = transform.NewReader(r, decoder)
	}
	c := &cleaner{encoding: encoding, line: 1}
	return &Reader{text: transform.NewReader(r, c), cleaner: c}, nil
}

// Read implements io.Reader. It fails, naming the line, at the first bytes that are not text.
func (r *Reader) Read(p []byte) (int, error) { return r.text.Read(p) }

// Notes returns messages about what was assumed in the text read so far. Show them to the user after the last
// Read, because the first non-ASCII byte, from which the encoding is guessed, can be anywhere in the file.
func (r *Reader) Notes() []string {
	if r.cleaner.encoding != guessedWindows1252 {
		return nil
	}
	return []string{fmt.Sprintf(
		"line %d: the text is not UTF-8, so it was read as Windows-1252; --encoding names another encoding",
		r.cleaner.guessLine)}
}

// peek returns up to n bytes from the start of r, and a reader that still yields all of r. The
// bytes are valid until that reader is read.
func peek(r io.Reader, n int) (*bufio.Reader, []byte, error) {
	buffered := bufio.NewReaderSize(r, max(n, minBufferBytes))
	head, err := buffered.Peek(n)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	return buffered, head, nil
}

// gzipReader rewords each error to say that the gzip file is damaged. A bare "unexpected EOF" would puzzle the user.
type gzipReader struct{ r *gzip.Reader }

func (g gzipReader) Read(p []byte) (int, error) {
	n, err := g.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = gzipError(err)
	}
	return n, err
}

func gzipError(err error) error {
	return fmt.Errorf("the gzip file is damaged or cut short: %w", err)
}

// refuseBinary checks head for the binary formats that users often mistake for text, and returns an error that names
// the format. The cleaner refuses other binary files when it finds a NUL byte.
func refuseBinary(head []byte) error {
	for _, format := range []struct{ magic, what string }{
		{"PK\x03\x04", "a spreadsheet (.xlsx, .ods) or zip archive; save it as CSV, or unpack it"},
		{"\xd0\xcf\x11\xe0", "an Excel workbook (.xls) or other Office file; save it as CSV"},
		{"%PDF-", "a PDF document; export the data as CSV"},
		{"\xfd7zXZ\x00", "compressed with xz; unpack it, or use gzip"},
		{"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"},
		{"BZh91AY", "compressed with bzip2; unpack it, or use gzip"},
	} {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return fmt.Errorf("the file is not text: it is %s", format.what)
		}
	}
	return nil
}
