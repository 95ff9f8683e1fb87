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

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/fault"
)

// remote is embedded by every command that talks to a running node.
type remote struct {
	URL   string `group:"Connection" env:"GRAFT_URL" default:"http://${http}" help:"A node, or several separated by commas."`
	Token string `group:"Connection" env:"GRAFT_TOKEN" help:"Not needed beside a node on this machine."`
}

func (r remote) client(ctx context.Context) (client.Client, error) {
	c, local := client.Client{Token: strings.TrimSpace(r.Token)}, true
	for base := range strings.SplitSeq(cmp.Or(r.URL, defaultHTTP), ",") {
		if base = strings.TrimSpace(base); !strings.Contains(base, "://") {
			base = "http://" + base
		}
		base = strings.TrimSuffix(strings.TrimRight(base, "/"), "/graphql")
		parsed, err := url.Parse(base)
		if err != nil || parsed.Host == "" {
			return c, fmt.Errorf("GRAFT_URL must be like http://%s, not %q", defaultHTTP, base)
		}
		ip, _ := netip.ParseAddr(parsed.Hostname()) // a name gives the zero address
		c.URLs, local = append(c.URLs, base), local && (ip.IsLoopback() || parsed.Hostname() == "localhost")
	}
	// The root token is found without being asked for, so it is never sent to another machine.
	if c.Token == "" && local {
		c.Token = localToken(ctx, c)
	}
	if c.Token == "" {
		return c, fault.New(fault.Unauthenticated,
			"there is no token: set GRAFT_TOKEN; the root token is in the file %s in the first node's data directory", cluster.RootTokenFile)
	}
	return c, nil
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

// ask runs an operation with one root field, and returns that field.
func ask[T any](ctx context.Context, r remote, query string, variables client.Variables) (field T, err error) {
	c, err := r.client(ctx)
	if err != nil {
		return field, err
	}
	var data map[string]T
	err = c.Query(ctx, query, variables, &data)
	for _, only := range data {
		field = only
	}
	return field, err
}
