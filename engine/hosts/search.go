package hosts

import (
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
)

// SearchSource tells full-text search to index each host by its name, and by the strings and numbers in its own
// config. Inherited config is left out, since otherwise one change of a tag would reindex all of the tag's hosts.
func SearchSource() search.Source {
	return search.Source{
		Kind:    HostKind,
		Version: 1,
		ID:      fold,
		Prefix:  hostsKey,
		Load: func(r kv.Reader, key string) *search.Document {
			host := kv.Load[Host](r, hostsKey+key)
			if host == nil {
				return nil
			}
			return &search.Document{Title: host.Name, Text: search.AppendJSON(nil, host.Config)}
		},
	}
}
