package cli

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/tidwall/gjson"
	"golang.org/x/term"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// output holds the --json flag. Every command that prints a result embeds it.
type output struct {
	JSON bool `name:"json" help:"Print the result as JSON."`
}

// print prints value as JSON if --json is set, and otherwise prints text. Tabs in text separate aligned columns.
func (o output) print(value any, text string) error {
	if o.JSON {
		return printJSON(value)
	}
	aligned := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(aligned, strings.TrimSuffix(text, "\n"))
	return aligned.Flush()
}

// printTable prints records as a JSON array if --json is set, and otherwise as a table.
func (o output) printTable(records []json.RawMessage, columns []column) error {
	return o.print(records, table(records, columns))
}

// printNames prints records as a JSON array if --json is set, and otherwise prints one name on each line. If there are
// no records, it prints no line at all, so that a shell loop over the output does not run.
func (o output) printNames(records []json.RawMessage) error {
	if o.JSON {
		return printJSON(records)
	}
	var text strings.Builder
	for _, record := range records {
		text.WriteString(gjson.GetBytes(record, "name").Str + "\n")
	}
	_, err := os.Stdout.WriteString(text.String())
	return err
}

// printJSON prints value as JSON on one line.
func printJSON(value any) error {
	_, err := fmt.Printf("%s\n", rawjson.MustEncode(value))
	return err
}

// note prints a line for the user on standard error, which keeps the line out of the command's result.
func note(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "graft: "+format+"\n", args...)
}

func isTerminal(file *os.File) bool {
	return term.IsTerminal(int(file.Fd()))
}

// unknownTotal is the total of a progress bar when the amount of work is not known.
const unknownTotal = -1

// itemProgress returns a progress bar that counts items.
func itemProgress(title string, total int) *progressbar.ProgressBar {
	return newProgressBar(title, int64(total), progressbar.OptionShowBytes(false))
}

// byteProgress returns a progress bar that counts bytes.
func byteProgress(title string, total int64) *progressbar.ProgressBar {
	return newProgressBar(title, total, progressbar.OptionShowBytes(true))
}

// newProgressBar returns a bar that is drawn only if standard error is a terminal. Callers ignore the bar's errors,
// since a failure to draw must not stop the work.
func newProgressBar(title string, total int64, unit progressbar.Option) *progressbar.ProgressBar {
	if total == 0 {
		total = unknownTotal
	}
	return progressbar.NewOptions64(total,
		unit,
		progressbar.OptionSetDescription(title),
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetVisibility(isTerminal(os.Stderr)),
		progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
		progressbar.OptionSetRenderBlankState(true),
	)
}

// formatBytes returns a size such as "1.5 MiB".
func formatBytes(n int64) string {
	const kib, mib = 1 << 10, 1 << 20
	if n < mib {
		return fmt.Sprintf("%.1f KiB", float64(n)/kib)
	}
	return fmt.Sprintf("%.1f MiB", float64(n)/mib)
}

// plural returns a count with its noun, such as "1 host" or "2 hosts".
func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// shellQuote quotes text, if necessary, so that the user can paste it into a shell as one word.
func shellQuote(text string) string {
	const safe = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:@,"
	if strings.Trim(text, safe) == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
