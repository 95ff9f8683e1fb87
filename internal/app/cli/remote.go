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
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

// remote holds the flags that say which node to talk to. Every command that needs a running node embeds it.
type remote struct {
	URL   string `group:"connection" env:"GRAFT_URL" default:"http://${http}" help:"The URL of a node, or of several nodes separated by commas."`
	Token string `group:"connection" env:"GRAFT_TOKEN" help:"An API key, an access token or the root token. For a node on this machine, the default is the root token in ./${data} or in GRAFT_DATA."`
}

// client returns a client for the nodes in --url. Without --token, it looks for a root token on this machine.
func (r remote) client(ctx context.Context) (client.Client, error) {
	graft, allLocal, err := r.clientFromFlags()
	if err != nil {
		return graft, err
	}
	// The user has not asked for the root token to be used, so it must never be sent to another machine.
	if graft.Token == "" && allLocal {
		graft.Token = findRootToken(ctx, graft)
	}
	return graft, nil
}

// clientFromFlags returns a client that uses --url and --token, and does not look for a root token. It also reports
// whether all the URLs point to this machine.
func (r remote) clientFromFlags() (graft client.Client, allLocal bool, _ error) {
	graft = client.Client{Token: strings.TrimSpace(r.Token), BuiltIn: true}
	allLocal = true
	for address := range strings.SplitSeq(cmp.Or(r.URL, defaultHTTP), ",") {
		base := baseURL(address)
		parsed, err := url.Parse(base)
		if err != nil || parsed.Host == "" {
			return graft, false, fmt.Errorf("GRAFT_URL must be like http://%s, not %q", defaultHTTP, base)
		}
		graft.URLs = append(graft.URLs, base)
		allLocal = allLocal && isLoopback(parsed.Hostname())
	}
	return graft, allLocal, nil
}

// baseURL turns an address that the user has typed into a node's URL: with a scheme, and without /graphql.
func baseURL(address string) string {
	address = strings.TrimSpace(address)
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	address = strings.TrimRight(address, "/")
	return strings.TrimSuffix(address, "/graphql")
}

func isLoopback(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback()
	}
	return host == "localhost"
}

// explainMissingToken replaces the server's "no token" error with advice for the command line. It matches the text
// and not the code, because other errors, such as a wrong password, have the same code and must stay as they are.
func explainMissingToken(err error) error {
	if !strings.Contains(err.Error(), access.ErrNoToken.Error()) {
		return err
	}
	return fault.New(fault.Unauthenticated,
		"there is no token: set GRAFT_TOKEN; the root token is in the file %s in the first node's data directory",
		cluster.RootTokenFile)
}

// findRootToken returns the root token of a node that was started on this machine, or "". If there are several
// candidates, it returns the first that the node does not reject. The last candidate is returned without a test.
func findRootToken(ctx context.Context, graft client.Client) string {
	tokens := localRootTokens()
	if len(tokens) == 0 {
		return ""
	}

	last := len(tokens) - 1
	for _, token := range tokens[:last] {
		graft.Token = token
		_, err := callWith[string](ctx, graft, "{ __typename }", nil)
		if fault.CodeOf(err) != fault.Unauthenticated {
			return token
		}
	}
	return tokens[last]
}

// localRootTokens returns the root tokens in the environment and in the usual data directories.
func localRootTokens() []string {
	var tokens []string
	if token := strings.TrimSpace(os.Getenv("GRAFT_ROOT_TOKEN")); token != "" {
		tokens = append(tokens, token)
	}

	dirs := []string{defaultData, demoData}
	if dir := os.Getenv("GRAFT_DATA"); dir != "" {
		dirs = []string{dir}
	}
	for _, dir := range dirs {
		text, _ := os.ReadFile(filepath.Join(dir, cluster.RootTokenFile)) // an unreadable file adds no token
		tokens = append(tokens, strings.Fields(string(text))...)
	}
	return tokens
}
