// Graft keeps a platform team's host inventory, event analytics, cache, job queue and accounts behind one
// GraphQL schema. This one program is both the server and its command line: run graft --help for the commands.
package main

import (
	"os"

	"github.com/graft/graft/internal/app/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:]))
}
