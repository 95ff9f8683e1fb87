package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// importFile is embedded by every command that imports a file. The command sets ${formats}.
type importFile struct {
	File      string `arg:"" optional:"" default:"-" help:"The file, or - for standard input."`
	DryRun    bool   `help:"Report what would happen, and change nothing."`
	Format    string `group:"Reading" placeholder:"NAME" help:"${formats}. By default it is detected."`
	Encoding  string `group:"Reading" placeholder:"NAME" help:"Such as windows-1250, for a file that is not Unicode."`
	Delimiter string `group:"Reading" placeholder:"CHAR" help:"Of CSV: one character, or comma, semicolon, tab or pipe."`
	output
}

func (f importFile) name() string {
	if f.File == "-" {
		return "standard input"
	}
	return f.File
}

// read hands the file to parse, and shows the notes that it returns.
func (f importFile) read(parse func(io.Reader) (notes []string, err error)) error {
	return f.noted(f.open(parse))
}

func (f importFile) noted(notes []string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", f.name(), err)
	}
	for _, text := range notes {
		note("%s: %s", f.name(), printable(text))
	}
	return nil
}

func (f importFile) open(parse func(io.Reader) ([]string, error)) ([]string, error) {
	if f.File == "-" {
		if isTerminal(os.Stdin) {
			note("reading standard input; end it with Ctrl-D, or name a file")
		}
		return parse(os.Stdin)
	}
	file, err := os.Open(f.File)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller names the file
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return nil, errors.New("it is a directory: name the file in it")
	}
	bar := progress("Reading", info.Size(), true)
	defer bar.Close()
	return parse(io.TeeReader(file, bar))
}
