package cluster

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
)

const (
	minSecretLength = 32
	invitePrefix    = "graft-invite:"
)

// secrets are what the node holds in the clear. The state has only the root token's hash.
type secrets struct {
	cluster, rootToken string
	invited            bool // the cluster secret came in an invitation
	// unsaved has, by file, those that the node made or took from an invitation. What the operator
	// gave by itself is never written down.
	unsaved map[string]string
}

func gatherSecrets(config Config, invited string, founds, holdsData bool) (secrets, error) {
	s := secrets{invited: invited != "", unsaved: map[string]string{}}
	find := func(given, variable, file, fallback string) (string, error) {
		if given = strings.TrimSpace(given); given != "" && len(given) < minSecretLength {
			return "", fmt.Errorf("%s must have %d characters or more", variable, minSecretLength)
		} else if given != "" {
			return given, nil
		}
		kept, err := os.ReadFile(filepath.Join(config.Dir, file))
		if !errors.Is(err, os.ErrNotExist) {
			return strings.TrimSpace(string(kept)), err
		}
		if fallback != "" {
			s.unsaved[file] = fallback
		}
		return fallback, nil
	}

	var newSecret, newToken string
	if founds {
		newSecret = newID() + newID()
	}
	if founds && !holdsData { // restored data keeps the root token that it had
		newToken = rootTokenPrefix + newID() + newID()[:6]
	}
	var secretErr, tokenErr error
	s.cluster, secretErr = find(cmp.Or(invited, config.Secret), "GRAFT_CLUSTER_SECRET", secretFile, newSecret)
	s.rootToken, tokenErr = find(config.RootToken, "GRAFT_ROOT_TOKEN", RootTokenFile, newToken)
	if secretErr == nil && s.cluster == "" {
		secretErr = errors.New("the cluster secret is missing: set GRAFT_CLUSTER_SECRET, or give --join the string that graft cluster invite prints")
	}
	return s, cmp.Or(secretErr, tokenErr)
}

// accepted notes that a member has shown the cluster secret to be right.
func (s secrets) accepted() {
	if s.invited {
		s.unsaved[secretFile] = s.cluster
	}
}

func (s secrets) save(dir string) (err error) {
	for file, secret := range s.unsaved {
		err = errors.Join(err, keep(filepath.Join(dir, file), secret))
	}
	return err
}

// cluster returns the cluster's record, or nil if the node is in no state to serve yet.
func (n *Node) cluster() (cluster *system.Cluster) {
	if n.identity.Get().Stage != founding {
		_ = n.engine.View(func(r kv.Reader) error { // a closed engine has no record
			cluster = system.LoadCluster(r)
			return nil
		})
	}
	return cluster
}

func (n *Node) invitation() string {
	addresses := []string{n.config.Address}
	for _, server := range n.store.Servers() {
		if server.ID != n.self() && server.Voter && !displaced(server) {
			addresses = append(addresses, server.Address)
		}
	}
	return invitePrefix + base64.RawURLEncoding.EncodeToString([]byte(n.secrets.cluster)) + "@" + strings.Join(addresses, ",")
}

// parseJoin reads --join. Its errors never quote it, since it may hold the secret.
func parseJoin(join string) (addresses []string, secret string, err error) {
	join = strings.TrimSpace(join)
	if invitation, ok := strings.CutPrefix(join, invitePrefix); ok {
		var encoded string
		encoded, join, ok = strings.Cut(invitation, "@")
		decoded, err := base64.RawURLEncoding.DecodeString(encoded)
		if !ok || err != nil || strings.Trim(join, ", ") == "" {
			return nil, "", errors.New("the invitation in --join is incomplete: copy all that graft cluster invite prints")
		}
		secret = string(decoded)
	}
	for address := range strings.FieldsFuncSeq(join, func(r rune) bool { return r == ',' || r == ' ' }) {
		_, port, _ := net.SplitHostPort(address) // without a port, the next line fails
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			return nil, "", errors.New("--join takes Raft addresses such as 10.0.0.1:7401, separated by commas, or what graft cluster invite prints")
		}
		addresses = append(addresses, address)
	}
	return addresses, secret, nil
}
