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

// currentSigner returns the key that signs new tokens. It adds a key if there is none yet, or if the stored key was
// encrypted under another cluster secret.
func (s *Service) currentSigner(ctx context.Context) (*token.Signer, error) {
	const attempts = 2 // the second attempt loads the key that the first has added
	for range attempts {
		signer, keyID, err := s.loadSigner()
		if signer != nil || err != nil {
			return signer, err
		}
		if err := s.replaceSigningKey(ctx, keyID); err != nil {
			// The error is Unavailable even if the key may have been added. The caller's own write has not been sent
			// yet, so the caller can safely retry.
			return nil, fault.New(fault.Unavailable, "no signing key could be made: %v", err)
		}
	}
	return nil, fault.New(fault.Unavailable, "this node cannot open the signing key: try again")
}

// loadSigner returns the signing key in this node's copy of the state. signer is nil if that key cannot be decrypted.
// If there is no key at all, keyID is empty too.
func (s *Service) loadSigner() (signer *token.Signer, keyID string, err error) {
	var key *accounts.SigningKey
	err = s.Node.Local().View(func(r kv.Reader) error {
		key = accounts.Signer(r)
		return nil
	})
	if err != nil || key == nil {
		return nil, "", err
	}
	if cached := s.signer.Load(); cached != nil && cached.KeyID == key.ID {
		return cached, key.ID, nil
	}

	private, err := s.Node.Unseal(key.Sealed)
	if err != nil {
		return nil, key.ID, nil //nolint:nilerr // currentSigner replaces a key that cannot be unsealed
	}
	signer, err = token.NewSigner(key.ID, private)
	if err != nil {
		return nil, key.ID, err
	}
	s.signer.Store(signer)
	return signer, key.ID, nil
}

// replaceSigningKey adds a signing key, unless another node has already replaced the key oldID. It then waits
// until this node has applied the change.
func (s *Service) replaceSigningKey(ctx context.Context, oldID string) error {
	own := s.Node.SystemSession("graft")
	if _, err := s.addSigningKey(ctx, own, accounts.AddSigningKey{Replaces: &oldID}); err != nil {
		return err
	}
	_, err := own.Authorize(ctx, access.Nothing)
	return err
}

// addSigningKey fills the command's Key and Next with new keys, and commits the command.
func (s *Service) addSigningKey(
	ctx context.Context, session *cluster.Session, command accounts.AddSigningKey,
) (id string, err error) {
	command.Key, err = s.newSigningKey(ctx)
	if err != nil {
		return "", err
	}
	command.Next, err = s.newSigningKey(ctx)
	if err != nil {
		return "", err
	}
	return cluster.Write(ctx, session, command)
}

func (s *Service) newSigningKey(ctx context.Context) (accounts.SigningKey, error) {
	private, public, err := token.NewKeyPair()
	if err != nil {
		return accounts.SigningKey{}, err
	}
	sealed, err := s.Node.Seal(ctx, private)
	if err != nil {
		return accounts.SigningKey{}, err
	}
	return accounts.SigningKey{ID: newID(), Public: public, Sealed: sealed}, nil
}

// RotateSigningKey switches to a new signing key, and returns its id. revokeOld makes all earlier tokens invalid.
func (s *Service) RotateSigningKey(ctx context.Context, session *cluster.Session, revokeOld bool) (string, error) {
	if _, err := session.Authorize(ctx, access.Admin); err != nil {
		return "", err
	}
	return s.addSigningKey(ctx, session, accounts.AddSigningKey{RevokeOld: revokeOld})
}

// KeySet returns the JSON Web Key Set of the keys whose signatures are trusted. If no majority of the cluster can
// be reached, it answers from this node's own copy of the state.
func (s *Service) KeySet(ctx context.Context) (map[string]any, error) {
	if err := s.Node.SystemSession("graft").AuthorizeAllowingStale(ctx, access.Nothing); err != nil {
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
