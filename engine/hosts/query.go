package hosts

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// The first keys of the paths that a filter may have.
const (
	namePath      = "name"
	tagPath       = "tag"
	configPath    = "config"
	effectivePath = "effectiveConfig"
)

// Query selects hosts. The zero Query selects all, by name.
type Query struct {
	where filter.All
	under *Tag
	hits  *search.Hits
	exact string // the key of the host that comes first among the hits
}

// Where returns the query for the hosts that match a filter. It refuses a path that hosts lack.
func Where(f filter.Filter) (Query, error) {
	bound, err := filter.Bind(f, bind)
	if err != nil {
		return Query{}, err
	}
	return Query{where: filter.Conjuncts(bound)}, nil
}

// Under returns the query for the hosts under a tag, at any depth.
func Under(tag *Tag) Query { return Query{under: tag} }

// Among narrows a query from Where to the hits of a search for text, and orders it by relevance: the
// host of that very name, then matches in the name, then the rest, each by name.
func (q Query) Among(hits *search.Hits, text string) Query {
	q.hits, q.exact = hits, fold(strings.TrimSpace(text))
	return q
}

func bind(c *filter.Comparison) (*filter.Comparison, error) {
	root, _, _ := strings.Cut(c.Path, ".")
	if root == configPath || root == effectivePath {
		return c, nil
	}
	if root != tagPath && c.Path != namePath {
		return nil, fault.New(fault.BadInput,
			"a host has no path %s: use name, tag, tag.NAMESPACE, config.KEY or effectiveConfig.KEY", fault.Quote(c.Path))
	}
	if c.Op == filter.Match {
		return c, nil
	}
	folded := make([]string, len(c.Operands))
	for i, operand := range c.Operands {
		if operand.Type != gjson.String {
			return nil, fault.New(fault.BadInput, "%s is text, so put %s in quotes", root, fault.Quote(operand.Raw))
		}
		folded[i] = fold(operand.Str)
	}
	switch {
	case root == tagPath || c.Op == filter.Exists:
		return c, nil
	case c.Op == filter.In:
		return filter.Compare(c.Path, c.Op, rawjson.MustEncode(folded))
	}
	return filter.Compare(c.Path, c.Op, rawjson.MustEncode(folded[0]))
}

// record gives the paths that bind accepts their meaning.
func (inv *Inventory) record(host *Host) filter.Record {
	var effective []byte
	return func(path string) (values []rawjson.Value) {
		switch root, rest, _ := strings.Cut(path, "."); root {
		case namePath:
			return append(values, rawjson.String(fold(host.Name)))
		case tagPath:
			for _, tag := range inv.Tags(host) {
				if rest == "" || rest == tag.Namespace {
					values = append(values, rawjson.String(tag.Name))
				}
			}
			return values
		case configPath:
			return rawjson.Find(host.Config, rest)
		default:
			if effective == nil {
				effective = inv.effectiveConfig(host)
			}
			return rawjson.Find(effective, rest)
		}
	}
}
