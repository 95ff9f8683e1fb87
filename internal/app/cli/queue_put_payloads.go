package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/textfile"
)

// maxPutBytes is the most that graft queue put reads from standard input.
const maxPutBytes = 256 << 20

// payloads returns the payloads to enqueue, as JSON. They come from the argument, or else from standard input.
func (c putItemCommand) payloads() ([]json.RawMessage, error) {
	if c.Payload == nil || *c.Payload == "-" {
		return c.payloadsFromStdin()
	}
	payload, err := c.payloadFromArgument(*c.Payload)
	if err != nil {
		return nil, err
	}
	return []json.RawMessage{payload}, nil
}

func (c putItemCommand) payloadFromArgument(text string) (json.RawMessage, error) {
	startsLikeJSON := strings.IndexAny(strings.TrimSpace(text), `{["`) == 0
	switch {
	case c.Text:
		return rawjson.MustEncode(text), nil
	case json.Valid([]byte(text)):
		return json.RawMessage(text), nil
	case startsLikeJSON:
		return nil, errors.New("the payload starts like JSON, but is none: mend it, or pass --text")
	}
	return rawjson.MustEncode(text), nil
}

func (c putItemCommand) payloadsFromStdin() ([]json.RawMessage, error) {
	const failure = "standard input: %w; nothing was enqueued"
	if isTerminal(os.Stdin) {
		note("reading standard input; end it with Ctrl-D, or give a payload")
	}
	text, notes, err := textfile.ReadAll(os.Stdin, c.Encoding, maxPutBytes)
	if errors.Is(err, textfile.ErrEmpty) {
		return nil, nil
	}
	for _, remark := range notes {
		note("standard input: %s", remark)
	}
	if err != nil {
		return nil, fmt.Errorf(failure, err)
	}

	split := splitJSONValues
	if c.Text {
		split = splitTextLines
	}
	payloads, err := split(text)
	if err != nil {
		return nil, fmt.Errorf(failure, err)
	}
	if len(payloads) == 1 && payloads[0][0] == '[' {
		note("standard input is one array, and so one item; for an item of each element, pass it through jq '.[]'")
	}
	return payloads, nil
}

// splitTextLines returns each line that is not blank as a JSON string.
func splitTextLines(text string) ([]json.RawMessage, error) {
	var payloads []json.RawMessage
	offset := 0
	for line := range strings.Lines(text) {
		if strings.TrimSpace(line) != "" {
			payload := rawjson.MustEncode(strings.TrimSuffix(line, "\n"))
			if err := checkPayload(payload); err != nil {
				return nil, errorAtOffset(text, offset, err)
			}
			payloads = append(payloads, payload)
		}
		offset += len(line)
	}
	return payloads, nil
}

// splitJSONValues returns each JSON value in text. A value may span several lines.
func splitJSONValues(text string) ([]json.RawMessage, error) {
	var payloads []json.RawMessage
	decoder := json.NewDecoder(strings.NewReader(text))
	for {
		start := int(decoder.InputOffset())
		var payload json.RawMessage
		err := decoder.Decode(&payload)
		if errors.Is(err, io.EOF) {
			return payloads, nil
		}

		end := int(decoder.InputOffset())
		if err != nil || !isValueBoundary(text, end) {
			notJSON := errors.New("this is not JSON: mend it, or pass --text for lines of text")
			return nil, errorAtOffset(text, start, notJSON)
		}
		if err := checkPayload(payload); err != nil {
			return nil, errorAtOffset(text, start, err)
		}
		payloads = append(payloads, payload)
	}
}

// isValueBoundary reports whether the JSON value that ends at an offset is clearly separated from the text after it.
// Without this check, the decoder would read 007 or 2030-01-31 as several numbers.
func isValueBoundary(text string, end int) bool {
	if end >= len(text) {
		return true
	}
	lastAndNext := text[end-1 : end+1]
	return strings.ContainsAny(lastAndNext, " \t\n}]")
}

// checkPayload fails if the server would refuse a payload. Checking here finds a bad payload before any item has been
// enqueued.
func checkPayload(payload json.RawMessage) error {
	if isNull(payload) {
		return errors.New("a payload cannot be null")
	}
	if len(payload) > queue.MaxPayloadBytes {
		return fmt.Errorf("the payload has %s, and the limit is %s",
			formatBytes(int64(len(payload))), formatBytes(queue.MaxPayloadBytes))
	}
	return nil
}

// errorAtOffset adds a line number to err: the line that offset is on, after any white space there has been skipped.
func errorAtOffset(text string, offset int, err error) error {
	rest := strings.TrimLeft(text[offset:], " \t\n")
	before := text[:len(text)-len(rest)]
	return fmt.Errorf("line %d: %w", 1+strings.Count(before, "\n"), err)
}
