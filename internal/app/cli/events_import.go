package cli

import (
	"bufio"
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
	Table string `arg:"" help:"The table, which is created if it is missing."`
	importFile
	Time           string `xor:"time" placeholder:"FIELD" help:"The column or dotted path with an event's time. By default one such as timestamp."`
	NoTime         bool   `xor:"time" help:"Give the events the time of the import."`
	ID             string `name:"id" placeholder:"FIELD" help:"The column or dotted path with an event's id. By default ids are made from the rows."`
	SkipBad        bool   `help:"Import the other lines if some are bad."`
	TimeZone       string `group:"Reading" placeholder:"ZONE" help:"Such as Asia/Kolkata or +05:30, for times that have none. By default UTC."`
	DateOrder      string `group:"Reading" placeholder:"ORDER" help:"dmy, mdy or ymd, for dates such as 01/02/2024."`
	DecimalComma   bool   `group:"Reading" xor:"comma" help:"Read 1,5 and 1.234,5 in CSV as numbers."`
	ThousandsComma bool   `group:"Reading" xor:"comma" help:"Read 1,234 and 1,234.5 in CSV as numbers."`
	remote
}

func (c importEventsCommand) Run(ctx context.Context) error {
	if err := (events.TableName{Table: c.Table}).Validate(); err != nil {
		return err
	}
	content, release, err := c.hold(ctx)
	if err != nil {
		return fmt.Errorf("%s: %w", c.name(), err)
	}
	defer release()
	file, err := c.check(ctx, content)
	if err != nil {
		return fmt.Errorf("%s: %w", c.name(), err)
	}
	if file.Bad > 0 && (!c.SkipBad || file.Good == 0) {
		return c.refuse(file)
	}
	if file.Ambiguity != nil {
		if err := askDateOrder(ctx, file); err != nil {
			return fmt.Errorf("%s: %w", c.name(), err)
		}
	}
	var counts eventCounts
	if !c.DryRun {
		if counts, err = c.ingest(ctx, file.Events(fromStart(ctx, content)), file.Good); err != nil {
			return err
		}
	}
	if file.Bad > 0 && c.ID == "" && !c.DryRun {
		note("import the mended lines as a file of their own: in this one, they would make the lines after them count as new")
	}
	return c.report(file, counts)
}

// check reads the whole file, and shows its notes and bad lines.
func (c importEventsCommand) check(ctx context.Context, content *io.SectionReader) (*eventfile.File, error) {
	bar := progress("Checking", content.Size(), true)
	file, err := eventfile.Check(func() io.Reader {
		bar.Reset()
		return io.TeeReader(fromStart(ctx, content), bar)
	}, eventfile.Options{
		Name: c.File, Format: c.Format, Encoding: c.Encoding, Delimiter: c.Delimiter, Time: c.Time, NoTime: c.NoTime, ID: c.ID,
		TimeZone: c.TimeZone, DateOrder: c.DateOrder, DecimalComma: c.DecimalComma, ThousandsComma: c.ThousandsComma,
	})
	_ = bar.Close() // a bar that cannot be drawn stops nothing
	if err != nil {
		return nil, err
	}
	for _, text := range file.Notes {
		note("%s: %s", c.name(), text)
	}
	for _, bad := range file.Problems {
		fmt.Fprintf(os.Stderr, "%s: line %d: %s\n", c.name(), bad.Line, printable(bad.Message))
	}
	if more := file.Bad - len(file.Problems); more > 0 {
		fmt.Fprintf(os.Stderr, "%s: and %s\n", c.name(), plural(more, "more bad line"))
	}
	return file, nil
}

func (c importEventsCommand) refuse(file *eventfile.File) error {
	err := fmt.Errorf("%s has %s, so nothing was changed", c.name(), plural(file.Bad, "bad line"))
	if file.Good > 0 {
		err = fmt.Errorf("%w; --skip-bad imports the %s", err, plural(file.Good, "good event"))
	}
	if c.JSON {
		return errors.Join(err, c.report(file, eventCounts{}))
	}
	return err
}

func askDateOrder(ctx context.Context, file *eventfile.File) error {
	date := file.Ambiguity
	if !isTerminal(os.Stdin) {
		return date
	}
	fmt.Fprintf(os.Stderr, "Which date is %s in line %d?\n", fault.Quote(date.Text), date.Line)
	for i, reading := range date.Readings {
		fmt.Fprintf(os.Stderr, "  %d  %s (%s)\n", i+1, reading.Date.Format("2 January 2006"), reading.Order)
	}
	fmt.Fprint(os.Stderr, "Its number: ")
	answer, err := interruptible(ctx, func() (string, error) { return bufio.NewReader(os.Stdin).ReadString('\n') })
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	for i, reading := range date.Readings {
		if answer = strings.TrimSpace(answer); answer == strconv.Itoa(i+1) || strings.EqualFold(answer, reading.Order) {
			file.Settle(reading)
			return nil
		}
	}
	return date
}

func (c importEventsCommand) report(file *eventfile.File, counts eventCounts) error {
	text := plural(file.Good, "event")
	if !c.DryRun {
		text += fmt.Sprintf(": %d stored, %s, %d expired", counts.Stored, plural(counts.Duplicates, "duplicate"), counts.Expired)
	}
	if file.Bad > 0 {
		text += fmt.Sprintf("; %s skipped", plural(file.Bad, "bad line"))
	}
	if c.DryRun {
		text += "\nThis was a dry run: nothing was changed."
	}
	problems := []importProblem{}
	for _, bad := range file.Problems {
		problems = append(problems, importProblem{place{Line: bad.Line}, bad.Message})
	}
	return c.print(struct {
		DryRun bool `json:"dryRun"`
		Events int  `json:"events"`
		eventCounts
		BadLines int             `json:"badLines"`
		Problems []importProblem `json:"problems"`
	}{c.DryRun, file.Good, counts, file.Bad, problems}, text)
}
