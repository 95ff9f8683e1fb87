package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/eventfile"
)

type importEventsCommand struct {
	Table string `arg:"" help:"The table to import into. It is created if it does not exist."`
	importFile
	Time           string `xor:"time" placeholder:"FIELD" help:"The CSV column or dotted JSON path that holds each event's time. Default: a field with a usual name, such as timestamp."`
	NoTime         bool   `xor:"time" help:"Give every event the time of the import, instead of a time from the file."`
	ID             string `name:"id" placeholder:"FIELD" help:"The CSV column or dotted JSON path that holds each event's id. By default, ids are computed from the rows."`
	SkipBad        bool   `help:"Skip invalid lines and import the rest. By default, one invalid line stops the whole import."`
	TimeZone       string `group:"reading" placeholder:"ZONE" help:"The time zone of times that name none, such as Asia/Kolkata or +05:30. Default: UTC."`
	DateOrder      string `group:"reading" placeholder:"ORDER" help:"The order of day, month and year in a date such as 01/02/2024: dmy, mdy or ymd."`
	DecimalComma   bool   `group:"reading" xor:"comma" help:"In CSV, read a comma as the decimal mark, as in 1,5 and 1.234,5."`
	ThousandsComma bool   `group:"reading" xor:"comma" help:"In CSV, read a comma as the thousands separator, as in 1,234 and 1,234.5."`
	remote
}

// Run checks the whole file first, and only then reads it again to send the events.
func (c importEventsCommand) Run(ctx context.Context) error {
	table := events.TableName{Table: c.Table}
	if err := table.Validate(); err != nil {
		return err
	}
	content, closeContent, err := c.openRereadable(ctx)
	if err != nil {
		return c.wrapError(err)
	}
	defer closeContent()

	file, err := c.check(ctx, content)
	if err != nil {
		return c.wrapError(err)
	}
	if file.Bad > 0 && (!c.SkipBad || file.Good == 0) {
		return c.refuse(file)
	}
	if file.Ambiguity != nil {
		if err := askDateOrder(ctx, file); err != nil {
			return c.wrapError(err)
		}
	}
	if c.DryRun {
		return c.report(file, eventCounts{})
	}

	counts, err := c.ingest(ctx, file.Events(readFromStart(ctx, content)), file.Good)
	if err != nil {
		return err
	}
	if file.Bad > 0 && c.ID == "" {
		note("import the mended lines as a file of their own: " +
			"in this one, they would make the lines after them count as new")
	}
	return c.report(file, counts)
}

// check reads the whole file without sending anything, and prints the parser's notes and the bad lines.
func (c importEventsCommand) check(ctx context.Context, content *io.SectionReader) (*eventfile.File, error) {
	bar := byteProgress("Checking", content.Size())
	open := func() io.Reader {
		bar.Reset()
		return io.TeeReader(readFromStart(ctx, content), bar)
	}
	file, err := eventfile.Check(open, eventfile.Options{
		Name:           c.File,
		Format:         c.Format,
		Encoding:       c.Encoding,
		Delimiter:      c.Delimiter,
		Time:           c.Time,
		NoTime:         c.NoTime,
		ID:             c.ID,
		TimeZone:       c.TimeZone,
		DateOrder:      c.DateOrder,
		DecimalComma:   c.DecimalComma,
		ThousandsComma: c.ThousandsComma,
	})
	_ = bar.Close()
	if err != nil {
		return nil, err
	}

	for _, text := range file.Notes {
		note("%s: %s", c.name(), text)
	}
	for _, problem := range file.Problems {
		fmt.Fprintf(os.Stderr, "%s: line %d: %s\n", c.name(), problem.Line, printable(problem.Message))
	}
	if unlisted := file.Bad - len(file.Problems); unlisted > 0 {
		fmt.Fprintf(os.Stderr, "%s: and %s\n", c.name(), plural(unlisted, "more bad line"))
	}
	return file, nil
}

// refuse returns the error for a file with bad lines. With --json it also prints the report.
func (c importEventsCommand) refuse(file *eventfile.File) error {
	refusal := fmt.Errorf("%s has %s, so nothing was changed", c.name(), plural(file.Bad, "bad line"))
	if file.Good > 0 {
		refusal = fmt.Errorf("%w; --skip-bad imports the %s", refusal, plural(file.Good, "good event"))
	}
	if !c.JSON {
		return refusal
	}
	err := c.report(file, eventCounts{})
	return errors.Join(refusal, err)
}

// askDateOrder asks the user how to read an ambiguous date such as 01/02/2024. Without a terminal or a valid answer,
// it returns the ambiguity as an error.
func askDateOrder(ctx context.Context, file *eventfile.File) error {
	ambiguity := file.Ambiguity
	if !isTerminal(os.Stdin) {
		return ambiguity
	}

	fmt.Fprintf(os.Stderr, "Which date is %s in line %d?\n", fault.Quote(ambiguity.Text), ambiguity.Line)
	for i, reading := range ambiguity.Readings {
		fmt.Fprintf(os.Stderr, "  %d  %s (%s)\n", i+1, reading.Date.Format("2 January 2006"), reading.Order)
	}
	fmt.Fprint(os.Stderr, "Its number: ")
	answer, err := readAnswer(ctx)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}

	for i, reading := range ambiguity.Readings {
		if answer == strconv.Itoa(i+1) || strings.EqualFold(answer, reading.Order) {
			file.ChooseReading(reading)
			return nil
		}
	}
	return ambiguity
}

// report prints the outcome of the import.
func (c importEventsCommand) report(file *eventfile.File, counts eventCounts) error {
	text := plural(file.Good, "event")
	if !c.DryRun {
		duplicates := plural(counts.Duplicates, "duplicate")
		text += fmt.Sprintf(": %d stored, %s, %d expired", counts.Stored, duplicates, counts.Expired)
	}
	if file.Bad > 0 {
		text += fmt.Sprintf("; %s skipped", plural(file.Bad, "bad line"))
	}
	if c.DryRun {
		text += "\n" + dryRunNotice
	}

	problems := []importProblem{}
	for _, problem := range file.Problems {
		problems = append(problems, importProblem{location{Line: problem.Line}, problem.Message})
	}
	value := struct {
		DryRun bool `json:"dryRun"`
		Events int  `json:"events"`
		eventCounts
		BadLines int             `json:"badLines"`
		Problems []importProblem `json:"problems"`
	}{c.DryRun, file.Good, counts, file.Bad, problems}
	return c.print(value, text)
}
