// Package seal encrypts and derives small secrets, with AES-256-GCM and HMAC-SHA-256.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
)

// Key is a secret of 256 bits.
type Key [32]byte

// NewKey returns a random key.
func NewKey() (k Key) {
	rand.Read(k[:])
	return k
}

// KeyOf returns the key for text that is itself too random to be guessed.
func KeyOf(secret string) Key { return sha256.Sum256([]byte(secret)) }

// Hash returns what is stored of a token. A plain hash will do, since tokens are long and random.
func Hash(token string) []byte {
	key := KeyOf(token)
	return key[:]
}

// Derive returns a key that depends on each part, and tells nothing about k.
func (k Key) Derive(parts ...string) Key {
	mac := hmac.New(sha256.New, k[:])
	for _, part := range parts {
		mac.Write(append(binary.AppendUvarint(nil, uint64(len(part))), part...))
	}
	return Key(mac.Sum(nil))
}

// Seal encrypts and authenticates.
func (k Key) Seal(plain []byte) []byte { return k.aead().Seal(nil, nil, plain, nil) }

// Open returns what Seal was given, and reports false if it was sealed under another key or changed.
func (k Key) Open(sealed []byte) ([]byte, bool) {
	plain, err := k.aead().Open(nil, nil, sealed, nil)
	return plain, err == nil
}

func (k Key) aead() cipher.AEAD {
	block, _ := aes.NewCipher(k[:]) // neither fails for a key of this size
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}
