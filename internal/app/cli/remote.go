package cli

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

// overloadPatience is how long a command waits for an overloaded cluster to take one request.
const overloadPatience = 2 * time.Minute

// remote is embedded by every command that talks to a running node.
type remote struct {
	URL   string `group:"Connection" env:"GRAFT_URL" default:"http://${http}" help:"A node, or several separated by commas."`
	Token string `group:"Connection" env:"GRAFT_TOKEN" help:"Not needed beside a node on this machine."`
}

// client has the token that was given, or else one that is found here, or else none.
func (r remote) client(ctx context.Context) (client.Client, error) {
	c, local, err := r.nodes()
	// The root token is found without being asked for, so it is never sent to another machine.
	if c.Token == "" && local {
		c.Token = localToken(ctx, c)
	}
	return c, err
}

// nodes returns a client with only what was given, and whether all its nodes are on this machine.
func (r remote) nodes() (c client.Client, local bool, _ error) {
	c = client.Client{Token: strings.TrimSpace(r.Token), BuiltIn: true, Patience: overloadPatience}
	c.OnWait = func(refusal error) { note("waiting, since %v", refusal) }
	local = true
	for base := range strings.SplitSeq(cmp.Or(r.URL, defaultHTTP), ",") {
		if base = strings.TrimSpace(base); !strings.Contains(base, "://") {
			base = "http://" + base
		}
		base = strings.TrimSuffix(strings.TrimRight(base, "/"), "/graphql")
		parsed, err := url.Parse(base)
		if err != nil || parsed.Host == "" {
			return c, false, fmt.Errorf("GRAFT_URL must be like http://%s, not %q", defaultHTTP, base)
		}
		ip, _ := netip.ParseAddr(parsed.Hostname()) // a name gives the zero address
		c.URLs, local = append(c.URLs, base), local && (ip.IsLoopback() || parsed.Hostname() == "localhost")
	}
	return c, local, nil
}

// adviseToken puts the server's call for a token in the terms of the command line. Other refusals of a
// caller with no token, such as of a wrong password, have the same code and are left as they are.
func adviseToken(err error) error {
	if !strings.Contains(err.Error(), access.ErrNoToken.Error()) {
		return err
	}
	return fault.New(fault.Unauthenticated,
		"there is no token: set GRAFT_TOKEN; the root token is in the file %s in the first node's data directory", cluster.RootTokenFile)
}

// localToken returns the root token of a node that was started here. If there are several, it asks
// the node which is its own.
func localToken(ctx context.Context, c client.Client) string {
	dirs := []string{defaultData, demoData}
	if dir := os.Getenv("GRAFT_DATA"); dir != "" {
		dirs = []string{dir}
	}
	var tokens []string
	if given := strings.TrimSpace(os.Getenv("GRAFT_ROOT_TOKEN")); given != "" {
		tokens = append(tokens, given)
	}
	for _, dir := range dirs {
		kept, _ := os.ReadFile(filepath.Join(dir, cluster.RootTokenFile)) // none, if it fails
		tokens = append(tokens, strings.Fields(string(kept))...)
	}
	for i, token := range tokens {
		if c.Token = token; i == len(tokens)-1 || fault.CodeOf(c.Query(ctx, "{ __typename }", nil, new(any))) != fault.Unauthenticated {
			break
		}
	}
	return c.Token
}
