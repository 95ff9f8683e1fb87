package hosts

import (
	"iter"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
)

// SearchSource indexes each host by its name and by the strings and numbers in its own config.
// Inherited config is left out, since one change of a tag would then reindex all its hosts.
func SearchSource() search.Source {
	return search.Source{
		Kind:    HostKind,
		Version: 1,
		ID:      fold,
		IDs: func(r kv.Reader, from string) iter.Seq[string] {
			return func(yield func(string) bool) {
				for key := range r.Scan(hostsKey, from) {
					if !yield(key) {
						return
					}
				}
			}
		},
		Load: func(r kv.Reader, key string) *search.Document {
			host := kv.Load[Host](r, hostsKey+key)
			if host == nil {
				return nil
			}
			return &search.Document{Title: host.Name, Text: appendText(nil, gjson.ParseBytes(host.Config))}
		},
	}
}

func appendText(text []string, v gjson.Result) []string {
	switch v.Type {
	case gjson.String:
		text = append(text, v.Str)
	case gjson.Number:
		text = append(text, v.Raw)
	case gjson.JSON:
		v.ForEach(func(_, inner gjson.Result) bool {
			text = appendText(text, inner)
			return true
		})
	}
	return text
}
