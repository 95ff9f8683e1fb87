package token

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"math/big"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/graft/graft/engine/fault"
)

// Issuer is the iss of every access token.
const Issuer = "graft"

// coordinateBytes is the size of each number in an ES256 key or signature.
const coordinateBytes = 32

var (
	errExpired = &fault.Error{Code: fault.Unauthenticated, Reason: "TOKEN_EXPIRED", Message: "this access token has expired: get the next with refreshSession"}
	errForged  = fault.New(fault.Unauthenticated, "this access token was not signed by a key that this cluster trusts: refresh the session, or sign in again")
)

// NewKeyPair returns an ES256 key pair in its raw encoding.
func NewKeyPair() (private, public []byte, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	private, privateErr := key.Bytes()
	public, publicErr := key.PublicKey.Bytes()
	return private, public, errors.Join(privateErr, publicErr)
}

// Signer signs JWTs with one key.
type Signer struct {
	KeyID string
	key   *ecdsa.PrivateKey
}

// NewSigner takes a private key from NewKeyPair.
func NewSigner(keyID string, private []byte) (*Signer, error) {
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), private)
	return &Signer{KeyID: keyID, key: key}, err
}

// Sign returns a JWT. The same claims give the same token, so a repeated request gets the same answer;
// the library's own signatures are random.
func (s *Signer) Sign(claims map[string]any) (string, error) {
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims(claims))
	token.Header["kid"] = s.KeyID
	text, err := token.SigningString()
	if err != nil {
		return "", err
	}
	digest := sha256.Sum256([]byte(text))
	der, err := s.key.Sign(nil, digest[:], crypto.SHA256) // with no source of randomness, as in RFC 6979
	if err != nil {
		return "", err
	}
	var pair struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(der, &pair); err != nil {
		return "", err
	}
	signature := append(pair.R.FillBytes(make([]byte, coordinateBytes)), pair.S.FillBytes(make([]byte, coordinateBytes))...)
	return text + "." + token.EncodeSegment(signature), nil
}

// IsJWT reports whether a token has the look of one.
func IsJWT(token string) bool {
	return strings.HasPrefix(token, "eyJ") && strings.Count(token, ".") == 2
}

// Access is what Graft itself takes from an access token. All else it reads from the state.
type Access struct {
	jwt.RegisteredClaims
	Session string `json:"sid"`
}

// Verify checks an access token. publicKey returns nil for a key id that is not trusted.
func Verify(token string, now time.Time, publicKey func(keyID string) []byte) (*Access, error) {
	claims := &Access{}
	_, err := jwt.ParseWithClaims(token, claims, func(t *jwt.Token) (any, error) {
		keyID, _ := t.Header["kid"].(string)
		return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), publicKey(keyID))
	}, jwt.WithValidMethods([]string{jwt.SigningMethodES256.Alg()}), jwt.WithIssuer(Issuer), jwt.WithExpirationRequired(),
		jwt.WithStrictDecoding(), jwt.WithTimeFunc(func() time.Time { return now }))
	switch {
	case errors.Is(err, jwt.ErrTokenExpired):
		return nil, errExpired
	case err != nil:
		return nil, errForged
	}
	return claims, nil
}

// JWK returns a public key from NewKeyPair as a member of a JSON Web Key Set.
func JWK(keyID string, public []byte) map[string]string {
	x, y := public[1:1+coordinateBytes], public[1+coordinateBytes:]
	return map[string]string{
		"kid": keyID, "kty": "EC", "crv": "P-256", "alg": jwt.SigningMethodES256.Alg(), "use": "sig",
		"x": base64.RawURLEncoding.EncodeToString(x), "y": base64.RawURLEncoding.EncodeToString(y),
	}
}
