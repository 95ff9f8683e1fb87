package hosts

import (
	"net/netip"
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// Addresses returns those in the first of ip and ansible_host that has any. If neither has, name is the text of
// ansible_host.
func (h *Host) Addresses() (all []netip.Addr, name string) {
	for _, key := range []string{"ip", "ansible_host"} {
		name = ""
		for _, value := range rawjson.Find(h.Config, key) {
			name, _, _ = strings.Cut(strings.TrimSpace(value.Str), "/") // as in 10.0.0.7/24
			if address, err := netip.ParseAddr(name); err == nil {
				all = append(all, address.Unmap().WithZone(""))
			}
		}
		if all != nil {
			return all, ""
		}
	}
	return nil, name
}
