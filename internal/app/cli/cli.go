// Package cli is the graft command.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/app/version"
)

const (
	defaultData = "graft-data"
	demoData    = defaultData + "-demo"
	defaultHTTP = "127.0.0.1:7400"
)

type commands struct {
	Serve      serveCommand      `cmd:"" help:"Run a node."`
	Query      queryCommand      `cmd:"" help:"Run a GraphQL operation and print the response."`
	Watch      watchCommand      `cmd:"" help:"Print changes as they are committed."`
	Sinks      sinkCommands      `cmd:"" help:"Have the cluster deliver changes to a webhook, a queue topic or PostgreSQL."`
	Hosts      hostCommands      `cmd:"" help:"Work with the host inventory."`
	Tags       tagCommands       `cmd:"" help:"Work with the tags that group hosts."`
	Services   serviceCommands   `cmd:"" help:"Register and find instances of services."`
	Events     eventCommands     `cmd:"" help:"Work with tables of events."`
	Queue      queueCommands     `cmd:"" help:"Put items into the queue, and work on them."`
	FQL        fqlCommand        `cmd:"" name:"fql" help:"Query events."`
	Cache      cacheCommands     `cmd:"" help:"Read and write the cache."`
	Subgraphs  subgraphCommands  `cmd:"" help:"Graft other GraphQL services into the schema."`
	Accounts   accountCommands   `cmd:"" help:"Work with accounts, and sign in."`
	Keys       keyCommands       `cmd:"" help:"Work with API keys, the signing key and the root token."`
	Whoami     whoamiCommand     `cmd:"" help:"Show who the token is, and what it may do."`
	Cluster    clusterCommands   `cmd:"" help:"See and change the members of the cluster."`
	Backup     backupCommand     `cmd:"" help:"Save the cluster's data to a file, while it runs."`
	Restore    restoreCommand    `cmd:"" help:"Fill a new data directory from a backup."`
	Compact    compactCommand    `cmd:"" help:"Return a running node's free pages to its disk."`
	Completion completionCommand `cmd:"" help:"Print the script with which a shell completes these commands."`
	Version    versionCommand    `cmd:"" help:"Print the version."`
}

// Main runs the command line, and returns the exit status: 0, or 1 for a failure, or 2 if it cannot be parsed,
// or that of a command which it has run.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	parser := kong.Must(&commands{},
		kong.Name("graft"),
		kong.Description("A replicated host inventory, event analytics, cache, job queue and accounts behind one GraphQL schema. Try: graft serve --demo"),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 110}),
		kong.Vars{"data": defaultData, "http": defaultHTTP},
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
	if len(args) == 0 || args[0] == "help" {
		args = append(args[min(1, len(args)):], "--help")
	}
	switch args[0] {
	case "--version":
		args[0] = "version"
	case completeWord:
		printCompletions(parser.Model.Node, args[1:])
		return 0
	}
	command, err := parser.Parse(args)
	if err != nil {
		fmt.Fprintf(os.Stderr, "graft: %v (see graft --help)\n", err)
		return 2
	}
	if err := command.Run(); err != nil {
		if status, ok := errors.AsType[exitStatus](err); ok {
			return int(status)
		}
		err = adviseToken(err)
		if known := fault.From(err); known != nil && known.Code != "" {
			err = fmt.Errorf("%w (%s)", err, known.Code)
		} else if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
			err = errors.New("interrupted")
		}
		fmt.Fprintln(os.Stderr, "graft:", err)
		return 1
	}
	return 0
}

type versionCommand struct{ output }

func (c versionCommand) Run() error {
	return c.print(map[string]string{"version": version.Release, "commit": version.Commit(), "go": runtime.Version()},
		fmt.Sprintf("graft %s (%.12s, %s)", version.Release, cmp.Or(version.Commit(), "no commit"), runtime.Version()))
}
