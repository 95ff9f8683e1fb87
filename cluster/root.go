package cluster

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/base/seal"
)

const rootTokenPrefix = "graft_root_"

// RootToken returns the root token if this node was given it or made it, and whether it made it at
// this start.
func (n *Node) RootToken() (token string, made bool) {
	if cluster := n.cluster(); cluster == nil || !bytes.Equal(cluster.RootTokenHash, hashToken(n.secrets.rootToken)) {
		return "", false
	}
	return n.secrets.rootToken, n.secrets.unsaved[RootTokenFile] != ""
}

func hashToken(token string) []byte {
	if token == "" {
		return nil
	}
	return seal.Hash(token)
}

// RotateRootToken replaces the root token by the given one, or else by a new one, and returns that. If
// this node keeps the token in a file, it writes the new one there.
func (s *Session) RotateRootToken(ctx context.Context, given *string) (string, error) {
	const maxTokenBytes = 1024
	token := func(nonce string) string { return rootTokenPrefix + s.Secret(nonce) }
	if given != nil {
		if len(*given) < minSecretLength || len(*given) > maxTokenBytes || strings.ContainsFunc(*given, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return "", fault.New(fault.BadInput, "a root token must be %d to %d ASCII characters, with no white space", minSecretLength, maxTokenBytes)
		}
		token = func(string) string { return *given }
	}
	nonce := newID()
	nonce, err := Write(ctx, s, system.RotateRoot{Hash: hashToken(token(nonce)), Nonce: nonce})
	if err != nil {
		return "", err
	}
	file := filepath.Join(s.node.config.Dir, RootTokenFile)
	if _, err := os.Stat(file); err == nil {
		if err := keep(file, token(nonce)); err != nil {
			s.node.log.Warn("the root token has been replaced, but its file still holds the old one", "error", err)
		}
	}
	return token(nonce), nil
}
