package cli

import (
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// output is embedded by every command that prints.
type output struct {
	JSON bool `name:"json" help:"Print JSON."`
}

// print prints value with --json, and otherwise text, in which tabs separate aligned columns.
func (o output) print(value any, text string) error {
	if o.JSON {
		_, err := fmt.Printf("%s\n", rawjson.MustEncode(value))
		return err
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.TrimSuffix(text, "\n"))
	return table.Flush()
}

func note(format string, args ...any) { fmt.Fprintf(os.Stderr, "graft: "+format+"\n", args...) }

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// progress returns a bar for long work, which shows on a terminal only. A total of -1 is unknown.
func progress(what string, total int64, inBytes bool) *progressbar.ProgressBar {
	options := []progressbar.Option{
		progressbar.OptionSetDescription(what), progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetVisibility(isTerminal(os.Stderr)), progressbar.OptionShowBytes(inBytes), progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100 * time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true),
	}
	if total == 0 {
		total = -1
	}
	return progressbar.NewOptions64(total, options...)
}

func byteCount(n int64) string {
	if n < 1<<20 {
		return fmt.Sprintf("%.1f KiB", float64(n)/(1<<10))
	}
	return fmt.Sprintf("%.1f MiB", float64(n)/(1<<20))
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
