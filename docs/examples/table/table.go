// Package table reads the small CSV files with which an operator configures the example subgraphs.
//
// It detects the encoding and the delimiter exactly as Graft's own import commands do, so a file may be saved by
// any spreadsheet or editor. Start at [Format.Read].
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

// Format says how a file is written. A field that is empty is detected from the file. If a program embeds Format in its
// kong options, the struct tags turn these fields into command-line flags.
type Format struct {
	Encoding  string `placeholder:"NAME" help:"The CSV file's encoding. By default it is detected."`
	Delimiter string `placeholder:"CHAR" help:"The CSV file's delimiter. By default it is detected."`
}

// Read calls add for each row of the file at path, which is limited to 64 MiB of text. It passes the row's cells
// in the order of columns, with each run of white space reduced to one space. Column names are matched without
// regard to case, and the file's other columns are ignored.
//
// Read stops at the first error, and adds the path and the line number to it. It uses slog to log what it had to assume
// about the file, such as the encoding.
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
	rows, err := textfile.NewTable(strings.NewReader(text), textfile.TableOptions{
		Delimiter: f.Delimiter,
		IsHeader: func(cells []string) bool {
			_, err := findColumns(columns, cells)
			return err == nil
		},
	})
	if err != nil {
		return err
	}
	indexes, err := findColumns(columns, rows.Header.Cells)
	if err != nil {
		return fmt.Errorf("line %d: %w", rows.Header.Line, err)
	}
	for _, note := range append(notes, rows.Notes...) {
		slog.Info(note)
	}

	for {
		row, err := rows.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		cells := make([]string, len(indexes))
		for i, index := range indexes {
			cells[i] = strings.Join(strings.Fields(row.Cells[index]), " ")
		}
		if err := add(cells); err != nil {
			return fmt.Errorf("line %d: %w", row.Line, err)
		}
	}
}

// findColumns returns the index in header of each of the columns.
func findColumns(columns, header []string) ([]int, error) {
	var indexes []int
	for _, column := range columns {
		index := slices.IndexFunc(header, func(name string) bool { return strings.EqualFold(name, column) })
		if index < 0 {
			return nil, fmt.Errorf("no column is called %s; the header needs %s", column, strings.Join(columns, ", "))
		}
		indexes = append(indexes, index)
	}
	return indexes, nil
}
