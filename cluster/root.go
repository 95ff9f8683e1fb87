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

const (
	rootTokenPrefix   = "graft_root_"
	maxRootTokenBytes = 1024
)

// RootToken returns the cluster's root token if this node knows it, and otherwise "". A node knows the token if
// it was given the token or generated it. made reports whether the node generated the token at this start.
func (n *Node) RootToken() (token string, made bool) {
	record := clusterRecord(n.engine, n.identity.Get())
	if record == nil || !bytes.Equal(record.RootTokenHash, hashToken(n.secrets.rootToken)) {
		return "", false
	}
	return n.secrets.rootToken, n.secrets.toSave[RootTokenFile] != ""
}

// hashToken returns a token's hash, or nil for the empty token.
func hashToken(token string) []byte {
	if token == "" {
		return nil
	}
	return seal.Hash(token)
}

// RotateRootToken replaces the root token with the given one, or with a generated one if given is nil. It returns
// the new token. If this node keeps the root token in a file, RotateRootToken updates that file.
func (s *Session) RotateRootToken(ctx context.Context, given *string) (string, error) {
	if given != nil {
		if err := checkRootToken(*given); err != nil {
			return "", err
		}
	}
	tokenFor := func(nonce string) string {
		if given != nil {
			return *given
		}
		return rootTokenPrefix + s.Secret(nonce)
	}

	// If this request is a repeat, Write returns the nonce of the first request. See Session.Secret.
	nonce := newID()
	committedNonce, err := Write(ctx, s, system.RotateRoot{Hash: hashToken(tokenFor(nonce)), Nonce: nonce})
	if err != nil {
		return "", err
	}
	token := tokenFor(committedNonce)

	file := filepath.Join(s.node.config.Dir, RootTokenFile)
	if _, err := os.Stat(file); err == nil {
		if err := writeIfChanged(file, token); err != nil {
			s.node.log.Warn("the root token has been replaced, but its file still holds the old one", "error", err)
		}
	}
	return token, nil
}

// checkRootToken checks a root token that an operator has chosen.
func checkRootToken(token string) error {
	notVisibleASCII := func(r rune) bool { return r <= ' ' || r > '~' }
	if len(token) < minSecretLength || len(token) > maxRootTokenBytes || strings.ContainsFunc(token, notVisibleASCII) {
		return fault.New(fault.BadInput,
			"a root token must be %d to %d ASCII characters, with no white space", minSecretLength, maxRootTokenBytes)
	}
	return nil
}
