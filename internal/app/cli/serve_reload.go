package cli

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
)

// certificate is the node's HTTPS certificate, which can be reloaded from its files while the node runs.
type certificate struct {
	certFile, keyFile string
	current           atomic.Pointer[tls.Certificate]
}

// load reads the certificate and its key. After a failure, the previous certificate stays in use.
func (c *certificate) load() error {
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err != nil {
		return fmt.Errorf("cannot use --tls-cert and --tls-key: %w", err)
	}
	c.current.Store(&pair)
	return nil
}

func (c *certificate) tlsConfig() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	}
}

// reloadOnHangUp reloads the certificate at each SIGHUP, and logs the outcome. cert is nil without HTTPS.
func reloadOnHangUp(ctx context.Context, hangUps <-chan os.Signal, cert *certificate, log *slog.Logger) {
	for {
		select {
		case <-hangUps:
		case <-ctx.Done():
			return
		}

		if cert == nil {
			log.Info("SIGHUP reloads the certificate, and this node has none; SIGTERM stops the node")
			continue
		}
		if err := cert.load(); err != nil {
			log.Error("the certificate could not be reloaded, and the old one stays in use", "cause", err)
			continue
		}
		log.Info("the certificate has been reloaded", "file", cert.certFile)
	}
}
