package cluster

import (
	"context"
	"encoding/base64"
	"errors"
	"net"
	"strconv"
	"strings"

	"github.com/graft/graft/engine/access"
)

// invitePrefix starts an invitation. The cluster secret in base64 follows, then '@', and then Raft addresses
// separated by commas.
const invitePrefix = "graft-invite:"

// Invite returns an invitation, which a new node takes as --join. The invitation holds the cluster secret.
func (s *Session) Invite(ctx context.Context) (string, error) {
	n := s.node
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return "", err
	}

	addresses := []string{n.config.Address}
	for _, server := range n.store.Servers() {
		if server.ID != n.peers.self && server.Voter && !hasPlaceholderAddress(server) {
			addresses = append(addresses, server.Address)
		}
	}
	secret := base64.RawURLEncoding.EncodeToString([]byte(n.secrets.cluster))
	return invitePrefix + secret + "@" + strings.Join(addresses, ","), nil
}

// parseJoin reads the value of --join, which is an invitation or a list of addresses. Only an invitation has a
// secret. The errors never quote the value, because it may hold the secret.
func parseJoin(join string) (addresses []string, secret string, err error) {
	list := strings.TrimSpace(join)
	if invitation, ok := strings.CutPrefix(list, invitePrefix); ok {
		list, secret, err = splitInvitation(invitation)
		if err != nil {
			return nil, "", err
		}
	}

	isSeparator := func(r rune) bool { return r == ',' || r == ' ' }
	for address := range strings.FieldsFuncSeq(list, isSeparator) {
		if !hasPort(address) {
			return nil, "", errors.New("--join takes Raft addresses such as 10.0.0.1:7401, separated by commas, " +
				"or what graft cluster invite prints")
		}
		addresses = append(addresses, address)
	}
	return addresses, secret, nil
}

// splitInvitation splits the part of an invitation that follows invitePrefix.
func splitInvitation(invitation string) (addressList, secret string, err error) {
	encoded, addressList, found := strings.Cut(invitation, "@")
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	if !found || err != nil || strings.Trim(addressList, ", ") == "" {
		return "", "", errors.New("the invitation in --join is incomplete: copy all that graft cluster invite prints")
	}
	return addressList, string(decoded), nil
}

// hasPort reports whether an address has the form host:port, with a valid port number.
func hasPort(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil
}
