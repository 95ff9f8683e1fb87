// Graft is a replicated host inventory behind one GraphQL schema. Run graft --help for its commands.
package main

import (
	"os"

	"github.com/graft/graft/internal/app/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
