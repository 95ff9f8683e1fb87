package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// importFile is embedded by every command that imports a file. The command's struct tag must set ${formats}, which the
// help of --format shows.
type importFile struct {
	File      string `arg:"" optional:"" default:"-" help:"The file to import, or - for standard input. Default: standard input."`
	DryRun    bool   `help:"Report what would happen, but change nothing."`
	Format    string `group:"reading" placeholder:"NAME" help:"The file's format: ${formats}. By default, the format is detected."`
	Encoding  string `group:"reading" placeholder:"NAME" help:"The text encoding of a file that is not Unicode, such as windows-1250."`
	Delimiter string `group:"reading" placeholder:"CHAR" help:"What separates the cells in CSV: one character, or one of the words comma, semicolon, tab and pipe."`
	output
}

// name returns what messages call the input.
func (f importFile) name() string {
	if f.File == "-" {
		return "standard input"
	}
	return f.File
}

// wrapError puts the name of the input before an error.
func (f importFile) wrapError(err error) error {
	return fmt.Errorf("%s: %w", f.name(), err)
}

// printNotes prints a parser's remarks about the input, such as which encoding the parser has assumed.
func (f importFile) printNotes(notes []string) {
	for _, text := range notes {
		note("%s: %s", f.name(), printable(text))
	}
}

// parse passes the input to a parser, and prints the notes that the parser returns.
func (f importFile) parse(parser func(io.Reader) (notes []string, err error)) error {
	var notes []string
	err := f.withReader(func(r io.Reader) (err error) {
		notes, err = parser(r)
		return err
	})
	if err != nil {
		return f.wrapError(err)
	}
	f.printNotes(notes)
	return nil
}

// withReader opens the input, calls read with it, and closes it again. For a file, it shows a progress bar.
func (f importFile) withReader(read func(io.Reader) error) error {
	if f.File == "-" {
		if isTerminal(os.Stdin) {
			note("reading standard input; end it with Ctrl-D, or name a file")
		}
		return read(os.Stdin)
	}

	file, err := os.Open(f.File)
	if err != nil {
		return errors.Unwrap(err) // drop the path, since the caller adds it
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() {
		return errors.New("it is a directory: name the file in it")
	}

	bar := byteProgress("Reading", info.Size())
	defer bar.Close()
	return read(io.TeeReader(file, bar))
}
