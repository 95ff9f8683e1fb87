package accountsvc

import (
	"net/netip"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/ratelimit"
)

// addressRate limits how often one network address may give a wrong password, sign up, or have a message sent.
var addressRate = ratelimit.Rate{Burst: 100, Refill: 5 * time.Minute}

// checkAddressRate refuses a request whose network address has used up addressRate. It counts nothing.
func (s *Service) checkAddressRate(session *cluster.Session) error {
	return limitAddress(session, s.addresses.Delay)
}

// chargeAddressRate counts an attempt against addressRate, or refuses it if the network address has used that up.
func (s *Service) chargeAddressRate(session *cluster.Session) error {
	return limitAddress(session, s.addresses.Take)
}

// limitAddress refuses a request if waitFor, a method of the limiter, says that the request's network address must
// wait. Staff are exempt, because a backend calls from one address for all its users.
func limitAddress(session *cluster.Session, waitFor func(netip.Prefix, ratelimit.Rate) time.Duration) error {
	if session.Caller().May(access.Partly(accounts.WriteScope(""))) {
		return nil
	}

	// One IPv6 subscriber has a whole /64, so that counts as one address.
	const subscriberBits = 64
	address := session.Credentials().Address
	network, _ := address.Prefix(min(address.BitLen(), subscriberBits)) // an unknown address gives the zero prefix
	wait := waitFor(network, addressRate)
	if wait > 0 {
		return fault.Wait(wait, "there have been too many attempts from this address")
	}
	return nil
}
