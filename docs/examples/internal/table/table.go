// Package table reads the small CSV files that an operator keeps, however they were saved.
package table

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/graft/graft/internal/files/textfile"
)

const maxBytes = 64 << 20

// Format settles what is otherwise detected. Its fields are flags.
type Format struct {
	Encoding  string `placeholder:"NAME" help:"The CSV file's encoding. By default it is detected."`
	Delimiter string `placeholder:"CHAR" help:"The CSV file's delimiter. By default it is detected."`
}

// Read calls add for each row of a file, with its cells in the named columns. It ignores other
// columns, and stops at the first error, to which it adds the file and the line.
func (f Format) Read(path string, columns []string, add func(cells []string) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := f.read(file, columns, add); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (f Format) read(file io.Reader, columns []string, add func(cells []string) error) error {
	text, notes, err := textfile.ReadAll(file, f.Encoding, maxBytes)
	if err != nil {
		return err
	}
	isHeader := func(cells []string) bool { return !slices.Contains(find(columns, cells), -1) }
	rows, err := textfile.NewTable(strings.NewReader(text), textfile.TableOptions{Delimiter: f.Delimiter, IsHeader: isHeader})
	if err != nil {
		return err
	}
	places := find(columns, rows.Header.Cells)
	if i := slices.Index(places, -1); i >= 0 {
		return fmt.Errorf("line %d: no column is called %s; the header needs %s", rows.Header.Line, columns[i], strings.Join(columns, ", "))
	}
	for _, note := range append(notes, rows.Notes...) {
		slog.Info(note)
	}

	for {
		row, err := rows.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		cells := make([]string, len(places))
		for i, place := range places {
			cells[i] = strings.Join(strings.Fields(row.Cells[place]), " ")
		}
		if err := add(cells); err != nil {
			return fmt.Errorf("line %d: %w", row.Line, err)
		}
	}
}

// find returns the place of each column in a header, or -1.
func find(columns, header []string) (places []int) {
	for _, column := range columns {
		places = append(places, slices.IndexFunc(header, func(name string) bool { return strings.EqualFold(name, column) }))
	}
	return places
}
