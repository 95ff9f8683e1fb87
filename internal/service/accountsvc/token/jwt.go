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

// Issuer is the iss claim of every JWT that Graft signs.
const Issuer = "graft"

// coordinateBytes is the size of each number in an ES256 key or signature.
const coordinateBytes = 32

var (
	errExpired = &fault.Error{
		Code:    fault.Unauthenticated,
		Reason:  "TOKEN_EXPIRED",
		Message: "this access token has expired: get the next with refreshSession",
	}
	errForged = fault.New(fault.Unauthenticated,
		"this access token was not signed by a key that this cluster trusts: refresh the session, or sign in again")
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

// NewSigner returns a Signer for a private key from NewKeyPair.
func NewSigner(keyID string, private []byte) (*Signer, error) {
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), private)
	return &Signer{KeyID: keyID, key: key}, err
}

// Sign returns a signed JWT. The same claims always give the same token, so that a retried request gets the same
// answer. The JWT library's own signing is not used, because its signatures are random.
func (s *Signer) Sign(claims map[string]any) (string, error) {
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims(claims))
	token.Header["kid"] = s.KeyID
	text, err := token.SigningString()
	if err != nil {
		return "", err
	}

	// With a nil source of randomness, the signature is deterministic as in RFC 6979.
	digest := sha256.Sum256([]byte(text))
	der, err := s.key.Sign(nil, digest[:], crypto.SHA256)
	if err != nil {
		return "", err
	}

	// A JWT holds the signature's two numbers side by side, and not in ASN.1.
	var pair struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(der, &pair); err != nil {
		return "", err
	}
	signature := make([]byte, 2*coordinateBytes)
	pair.R.FillBytes(signature[:coordinateBytes])
	pair.S.FillBytes(signature[coordinateBytes:])
	return text + "." + token.EncodeSegment(signature), nil
}

// IsJWT reports whether a token looks like a JWT: three segments, of which the first encodes a JSON object.
func IsJWT(token string) bool {
	return strings.HasPrefix(token, "eyJ") && strings.Count(token, ".") == 2
}

// Access holds the claims that Graft itself reads from an access token. Everything else about the caller, such as
// its scopes, is read from the state.
type Access struct {
	jwt.RegisteredClaims
	Session string `json:"sid"`
}

// Verify checks an access token, and returns its claims. publicKey must return nil for a key id that is not trusted.
func Verify(token string, now time.Time, publicKey func(keyID string) []byte) (*Access, error) {
	findKey := func(t *jwt.Token) (any, error) {
		keyID, _ := t.Header["kid"].(string)
		return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), publicKey(keyID))
	}
	claims := &Access{}
	_, err := jwt.ParseWithClaims(token, claims, findKey,
		jwt.WithValidMethods([]string{jwt.SigningMethodES256.Alg()}),
		jwt.WithIssuer(Issuer),
		jwt.WithExpirationRequired(),
		jwt.WithStrictDecoding(),
		jwt.WithTimeFunc(func() time.Time { return now }),
	)
	if errors.Is(err, jwt.ErrTokenExpired) {
		return nil, errExpired
	}
	if err != nil {
		return nil, errForged
	}
	return claims, nil
}

// JWK returns a public key from NewKeyPair as a member of a JSON Web Key Set.
func JWK(keyID string, public []byte) map[string]string {
	coordinates := public[1:] // the first byte only says that the point is uncompressed
	return map[string]string{
		"kid": keyID,
		"kty": "EC",
		"crv": "P-256",
		"alg": jwt.SigningMethodES256.Alg(),
		"use": "sig",
		"x":   base64.RawURLEncoding.EncodeToString(coordinates[:coordinateBytes]),
		"y":   base64.RawURLEncoding.EncodeToString(coordinates[coordinateBytes:]),
	}
}
