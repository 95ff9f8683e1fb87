// Package seal encrypts small secrets with AES-256-GCM, and derives keys with HMAC-SHA-256. Start with Key.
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

// KeyOf turns a secret into a key by hashing it. The secret must be too random to guess, so not a password.
func KeyOf(secret string) Key { return sha256.Sum256([]byte(secret)) }

// Hash returns the hash that is stored in place of a token. It needs no salt, since tokens are long and random.
func Hash(token string) []byte {
	key := KeyOf(token)
	return key[:]
}

// Derive returns a subkey that depends on k and on every part. The subkey reveals nothing about k.
func (k Key) Derive(parts ...string) Key {
	mac := hmac.New(sha256.New, k[:])
	for _, part := range parts {
		// The length keeps the parts ("ab", "c") distinct from ("a", "bc").
		length := binary.AppendUvarint(nil, uint64(len(part)))
		mac.Write(append(length, part...))
	}
	return Key(mac.Sum(nil))
}

// Seal encrypts and authenticates plain. The result includes a random nonce, so it differs from call to call.
func (k Key) Seal(plain []byte) []byte { return k.aead().Seal(nil, nil, plain, nil) }

// Open decrypts the result of Seal. It reports false if the data was sealed with another key, or has been changed.
func (k Key) Open(sealed []byte) ([]byte, bool) {
	plain, err := k.aead().Open(nil, nil, sealed, nil)
	return plain, err == nil
}

func (k Key) aead() cipher.AEAD {
	block, _ := aes.NewCipher(k[:]) // neither constructor fails for a key of 256 bits
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}
