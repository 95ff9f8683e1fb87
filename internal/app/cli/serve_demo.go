package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/demo"
	"github.com/graft/graft/internal/app/node"
)

// demoMarkerFile exists in a data directory that has only ever been used with --demo.
const demoMarkerFile = "demo"

// defaultData returns the data directory to use without --data.
func (c serveCommand) defaultData() string {
	if c.Demo {
		return demoData
	}
	return defaultData
}

// checkDemo refuses to run the demo on real data, since the demo writes sample data and prints the root token.
func (c serveCommand) checkDemo() error {
	if !c.Demo {
		return nil
	}
	if c.Join != "" {
		return errors.New("--demo starts a cluster of its own: leave it out to join one")
	}
	_, err := os.Stat(filepath.Join(c.Data, demoMarkerFile))
	if err != nil && cluster.Exists(c.Data) {
		return fmt.Errorf("the data directory %s holds real data: give the demo another with --data", c.Data)
	}
	return nil
}

// updateDemoMarker creates demoMarkerFile if the node runs with --demo. Otherwise it removes the file, since the
// directory may hold real data from now on.
func (c serveCommand) updateDemoMarker(log *slog.Logger) error {
	marker := filepath.Join(c.Data, demoMarkerFile)
	if c.Demo {
		return os.WriteFile(marker, nil, 0o600)
	}
	if err := os.Remove(marker); err == nil {
		log.Warn("this data directory was the demo's: it holds sample data, and its secrets have been printed")
	}
	return nil
}

// startDemo loads the sample data, starts the simulated activity, and prints how to explore the demo.
func (c serveCommand) startDemo(ctx context.Context, server *node.Node, config node.Config, token string) error {
	fresh, err := demo.Load(ctx, server.Node)
	if err != nil {
		return err
	}
	live := demo.Live{
		API:   client.Client{URLs: []string{config.URL}, Token: token, BuiltIn: true},
		Fresh: fresh,
	}
	if err := live.Start(ctx); err != nil {
		config.Logger.Warn("the demo has no live activity, since it cannot use its own API", "error", err)
	}

	invitation, err := server.SystemSession("demo").Invite(ctx)
	if err != nil {
		return err
	}
	console, playground := signedInLinks(config.URL, token)
	fmt.Printf(demoGreeting, console, playground, c.clientCommand(config), c.secondNodeCommand(config, invitation))
	return nil
}

const demoGreeting = `
Graft is running with sample data. Open the console or the playground, already signed in:

  %s
  %s

Query it from another terminal:

  %s query '{ hosts(search: "web-01") { nodes { name effectiveConfig } } }'

Add a second node:

  %s

`

// clientCommand returns the start of a shell command that talks to this node, with any environment variables that the
// command needs.
func (c serveCommand) clientCommand(config node.Config) string {
	var words []string
	if c.HTTP != defaultHTTP {
		words = append(words, "GRAFT_URL="+config.URL)
	}
	if c.Data != demoData {
		words = append(words, "GRAFT_DATA="+shellQuote(c.Data))
	}
	words = append(words, programName())
	return strings.Join(words, " ")
}

// secondNodeCommand returns a shell command that starts another node on this machine, and joins it to this node.
func (c serveCommand) secondNodeCommand(config node.Config, invitation string) string {
	return fmt.Sprintf("%s serve --data %s --http %s --raft %s --join %s",
		programName(),
		shellQuote(filepath.Clean(c.Data)+"-2"),
		secondNodeAddress(config.HTTP),
		secondNodeAddress(config.Listener),
		shellQuote(invitation),
	)
}

// secondNodeAddress suggests an address for the second node, near the port of one of this node's listeners.
func secondNodeAddress(listener net.Listener) string {
	const portOffset = 10
	return fmt.Sprintf("127.0.0.1:%d", listener.Addr().(*net.TCPAddr).Port+portOffset)
}

// programName returns what the user must type to run this program again.
func programName() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ."
	}
	return shellQuote(os.Args[0])
}

// printMessage prints an e-mail or text message, such as a sign-in code, because the demo has no way to send it.
func printMessage(to, text string) {
	fmt.Printf("Message for %s:\n\n  %s\n\n", to, strings.ReplaceAll(text, "\n", "\n  "))
}
