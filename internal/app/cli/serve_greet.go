package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/demo"
	"github.com/graft/graft/internal/app/node"
)

// demoFile marks a data directory that has only ever been used with --demo.
const demoFile = "demo"

func (c serveCommand) defaultData() string {
	if c.Demo {
		return demoData
	}
	return defaultData
}

// checkDemo keeps sample data, and a printed token, away from real data.
func (c serveCommand) checkDemo() error {
	if !c.Demo {
		return nil
	}
	if c.Join != "" {
		return errors.New("--demo starts a cluster of its own: leave it out to join one")
	}
	if _, err := os.Stat(filepath.Join(c.Data, demoFile)); err != nil && cluster.Exists(c.Data) {
		return fmt.Errorf("the data directory %s holds real data: give the demo another with --data", c.Data)
	}
	return nil
}

func (c serveCommand) markDemo(log *slog.Logger) error {
	if c.Demo {
		return os.WriteFile(filepath.Join(c.Data, demoFile), nil, 0o600)
	}
	if os.Remove(filepath.Join(c.Data, demoFile)) == nil {
		log.Warn("this data directory was the demo's: it holds sample data, and its secrets have been printed")
	}
	return nil
}

// greet tells the person who started a ready node how to go on. Outside the demo, it shows a token
// only when it is new, and only to a terminal.
func (c serveCommand) greet(ctx context.Context, server *node.Node, config node.Config) error {
	token, made := server.RootToken()
	if token == "" && c.Demo {
		note("the root token has been replaced, so the links below will ask for it")
	}
	console, playground := config.URL+"/", config.URL+"/playground"
	signIn := "#token=" + url.PathEscape(token)
	if made {
		config.Logger.Info("a root token was made", "file", filepath.Join(c.Data, cluster.RootTokenFile))
	}
	if !c.Demo {
		if made && isTerminal(os.Stdout) {
			fmt.Printf("\nRoot token:  %s\nConsole:     %s\nPlayground:  %s\n\n", token, console+signIn, playground+signIn)
		} else if isTerminal(os.Stdout) {
			fmt.Printf("\nConsole:     %s\nPlayground:  %s\n\n", console, playground)
		}
		return nil
	}

	fresh, err := demo.Load(ctx, server.Node)
	if err != nil {
		return err
	}
	if err := (demo.Live{API: client.Client{URLs: []string{config.URL}, Token: token, BuiltIn: true}, Fresh: fresh}).Start(ctx); err != nil {
		config.Logger.Warn("the demo has no live activity, since it cannot use its own API", "error", err)
	}
	invitation, err := server.Own("demo").Invite(ctx)
	if err != nil {
		return err
	}
	self, settings := commandName(), ""
	if c.HTTP != defaultHTTP {
		settings += "GRAFT_URL=" + config.URL + " "
	}
	if c.Data != demoData {
		settings += "GRAFT_DATA=" + shellWord(c.Data) + " "
	}
	fmt.Printf(`
Graft is running with sample data. Open the console or the playground, already signed in:

  %s
  %s

Query it from another terminal:

  %s%s query '{ hosts(search: "web-01") { nodes { name effectiveConfig } } }'

Add a second node:

  %[4]s serve --data %s --http %s --raft %s --join %s

`, console+signIn, playground+signIn, settings, self, shellWord(filepath.Clean(c.Data)+"-2"), nextPort(config.HTTP), nextPort(config.Listener), shellWord(invitation))
	return nil
}

// printMessage shows what the demo has no channel for.
func printMessage(to, text string) {
	fmt.Printf("Message for %s:\n\n  %s\n\n", to, strings.ReplaceAll(text, "\n", "\n  "))
}

// commandName is what the user types to run this program again.
func commandName() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ."
	}
	return shellWord(os.Args[0])
}

func nextPort(listener net.Listener) string {
	return fmt.Sprintf("127.0.0.1:%d", listener.Addr().(*net.TCPAddr).Port+10)
}

func shellWord(text string) string {
	if strings.Trim(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:@,") == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
