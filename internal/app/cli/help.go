package cli

import (
	"fmt"

	"github.com/alecthomas/kong"
)

const description = `Graft keeps a platform team's host inventory, event analytics, cache, job queue and accounts
behind one GraphQL schema.

To try it with sample data, run:

	graft serve --demo`

// helpOptions makes each help page list only the commands one level below it.
var helpOptions = kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 110}

// helpGroups maps the group tags of commands and flags to the headings under which the help lists them.
var helpGroups = kong.Groups{
	"start":       "Getting started:",
	"inventory":   "Host inventory and service discovery:",
	"data":        "Events, cache and job queue:",
	"integration": "Connecting other systems:",
	"access":      "Accounts and access:",
	"operations":  "Operating a cluster:",
	"other":       "Other commands:",

	"connection": "Connecting to Graft:",
	"reading":    "Reading the file:",
}

// printHelp prints the help page of graft itself, of a group of commands, or of one command.
func printHelp(options kong.HelpOptions, parsed *kong.Context) error {
	selected := parsed.Selected()
	if selected == nil || len(selected.Children) == 0 {
		return kong.DefaultHelpPrinter(options, parsed)
	}

	// Kong would list the subcommands under the heading that their parent has in graft --help. Clearing the parent's
	// group makes kong list them under "Commands:".
	selected.Group = nil
	if err := kong.DefaultHelpPrinter(options, parsed); err != nil {
		return err
	}
	const footer = "\nRun \"%s <command> --help\" for more information on a command.\n"
	_, err := fmt.Fprintf(parsed.Stdout, footer, selected.FullPath())
	return err
}
