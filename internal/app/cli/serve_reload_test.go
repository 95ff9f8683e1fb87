//go:build unix

package cli_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/graft/graft/internal/testing/testkit"
)

// issueCertificate writes a new self-signed certificate to cert.pem and to a copy, and its key to key.pem.
func (term *terminal) issueCertificate(copyName string) {
	public, private, err := ed25519.GenerateKey(nil)
	testkit.Check(term.t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	testkit.Check(term.t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	testkit.Check(term.t, err)
	term.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	term.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	term.write(copyName, term.read("cert.pem"))
}

func TestHangUpReloadsTheCertificate(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	trusting := func(file string) *terminal { return term.with("GRAFT_URL=https://"+term.http, "SSL_CERT_FILE="+file) }
	term.issueCertificate("first.pem")
	p := term.serve("--tls-cert", "cert.pem", "--tls-key", "key.pem")

	term.write("cert.pem", "half a file")
	testkit.Check(t, p.Signal(syscall.SIGHUP))
	await(t, p, &p.Stderr, "the old one stays in use")
	trusting("first.pem").wantData(count, total(0))

	term.issueCertificate("second.pem")
	testkit.Check(t, p.Signal(syscall.SIGHUP))
	await(t, p, &p.Stderr, "the certificate has been reloaded")
	trusting("second.pem").wantData(count, total(0))
	trusting("first.pem").fails("certificate", "query", count)
}

func TestHangUpLeavesANodeWithoutACertificateRunning(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	p := term.serve()
	testkit.Check(t, p.Signal(syscall.SIGHUP))
	await(t, p, &p.Stderr, "this node has none")
	term.wantData(count, total(0))
}
