package cluster

import (
	"encoding/base64"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Parsing an invitation returns its secret unchanged, and only addresses with a port. No error shows the secret.
func FuzzInvitation(f *testing.F) {
	f.Add("a secret, with @", "10.0.0.1:7401, [::1]:7401")
	f.Add("\xff", "example.com")
	f.Add("", ",")
	f.Add("", "example.com:74010")
	f.Fuzz(func(t *testing.T, end, list string) {
		secret := "the start of a secret" + end
		encoded := base64.RawURLEncoding.EncodeToString([]byte(secret))
		addresses, got, err := parseJoin(invitePrefix + encoded + "@" + list)
		if err != nil {
			if strings.Contains(err.Error(), secret) || strings.Contains(err.Error(), encoded) {
				t.Fatalf("the error is %v", err)
			}
			return
		}
		if got != secret || len(addresses) == 0 || slices.ContainsFunc(addresses, func(address string) bool {
			_, port, _ := net.SplitHostPort(address)
			_, err := strconv.ParseUint(port, 10, 16)
			return err != nil
		}) {
			t.Fatalf("%q gives %q and %q", list, addresses, got)
		}
	})
}
