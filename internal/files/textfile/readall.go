package textfile

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// ErrEmpty is ReadAll's error for a file that is blank.
var ErrEmpty = errors.New("the file is empty")

// ReadAll returns the whole text of a file, without a Markdown code fence around it, and the notes for the user (see
// Reader.Notes). It refuses a file that is blank, or is larger than maxBytes once it is decompressed and decoded.
func ReadAll(r io.Reader, encodingName string, maxBytes int) (text string, notes []string, err error) {
	decoded, err := NewReader(r, encodingName)
	if err != nil {
		return "", nil, err
	}

	var all strings.Builder
	if _, err := io.Copy(&all, io.LimitReader(decoded, int64(maxBytes)+1)); err != nil {
		return "", nil, err
	}
	if all.Len() > maxBytes {
		return "", nil, fmt.Errorf("the file has more than %d MiB of text; split it", maxBytes>>20)
	}
	if strings.TrimSpace(all.String()) == "" {
		return "", nil, ErrEmpty
	}
	return Unfence(all.String()), decoded.Notes(), nil
}

// Unfence removes the Markdown code fence around text that was pasted from a wiki or a chat. The opening fence becomes
// an empty line, so that line numbers do not change.
func Unfence(text string) string {
	opening, body, _ := strings.Cut(text, "\n")
	body, closed := strings.CutSuffix(strings.TrimRight(body, " \n"), "\n```")
	if !closed || !strings.HasPrefix(opening, "```") {
		return text
	}
	return "\n" + body + "\n"
}
