package accountsvc

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// currentSigner returns the key that signs. It makes one if there is none yet, or if that one was sealed
// under another cluster secret.
func (s *Service) currentSigner(ctx context.Context) (*token.Signer, error) {
	for range 2 {
		var key *accounts.SigningKey
		if err := s.Node.Local().View(func(r kv.Reader) error { key = accounts.Signer(r); return nil }); err != nil {
			return nil, err
		}
		replaces := ""
		if key != nil {
			if known := s.signer.Load(); known != nil && known.KeyID == key.ID {
				return known, nil
			}
			if private, err := s.Node.Open(key.Sealed); err == nil {
				signer, err := token.NewSigner(key.ID, private)
				s.signer.Store(signer)
				return signer, err
			}
			replaces = key.ID
		}
		own := s.Node.Own("graft")
		_, err := s.addSigningKey(ctx, own, accounts.AddSigningKey{Replaces: &replaces})
		if err == nil {
			_, err = own.Authorize(ctx, access.Nothing)
		}
		if err != nil { // whatever became of the key, the caller's own write has not been sent
			return nil, fault.New(fault.Unavailable, "no signing key could be made: %v", err)
		}
	}
	return nil, fault.New(fault.Unavailable, "this node cannot open the signing key: try again")
}

func (s *Service) addSigningKey(ctx context.Context, session *cluster.Session, command accounts.AddSigningKey) (string, error) {
	for _, key := range []*accounts.SigningKey{&command.Key, &command.Next} {
		private, public, err := token.NewKeyPair()
		if key.ID, key.Public = newID(), public; err == nil {
			key.Sealed, err = s.Node.Seal(ctx, private)
		}
		if err != nil {
			return "", err
		}
	}
	return cluster.Write(ctx, session, command)
}

// RotateSigningKey has a new key sign, and returns its id.
func (s *Service) RotateSigningKey(ctx context.Context, session *cluster.Session, revokeOld bool) (string, error) {
	if _, err := session.Authorize(ctx, access.Admin); err != nil {
		return "", err
	}
	return s.addSigningKey(ctx, session, accounts.AddSigningKey{RevokeOld: revokeOld})
}

// KeySet returns the JSON Web Key Set of the keys that access tokens may be signed with. Without a
// majority it is this node's own copy.
func (s *Service) KeySet(ctx context.Context) (map[string]any, error) {
	if err := s.Node.Own("graft").AuthorizeAllowingStale(ctx, access.Nothing); err != nil {
		return nil, err
	}
	if _, err := s.currentSigner(ctx); err != nil {
		return nil, err
	}
	var keys []map[string]string
	err := s.Node.Local().View(func(r kv.Reader) error {
		for _, key := range accounts.SigningKeys(r, engine.At(s.Node.Now())) {
			keys = append(keys, token.JWK(key.ID, key.Public))
		}
		return nil
	})
	return map[string]any{"keys": keys}, err
}
