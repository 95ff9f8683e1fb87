package hosts

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// A path in a filter on hosts starts with one of these words.
const (
	namePath      = "name"
	tagPath       = "tag"
	configPath    = "config"
	effectivePath = "effectiveConfig"
)

// Query selects hosts. The zero Query selects all hosts, in order of name.
type Query struct {
	where filter.All
	under *Tag
	hits  *search.Hits
	// exactKey is the search text as a host key. The host with this key comes first among the hits.
	exactKey string
}

// Where returns a query for the hosts that match a filter. It fails if the filter uses a path that hosts do not have.
func Where(f filter.Filter) (Query, error) {
	bound, err := filter.Bind(f, bindComparison)
	if err != nil {
		return Query{}, err
	}
	return Query{where: filter.Conjuncts(bound)}, nil
}

// Under returns a query for the hosts that a tag holds, directly or through other tags.
func Under(tag *Tag) Query { return Query{under: tag} }

// Among limits a query to the hits of a full-text search for text. The query must not be one that Under has made.
// The hosts are ordered by relevance: first the host whose name equals text, then the hosts that match in their names,
// and then the other hits. Each group is in order of name.
func (q Query) Among(hits *search.Hits, text string) Query {
	q.hits = hits
	q.exactKey = fold(strings.TrimSpace(text))
	return q
}

// bindComparison checks the path and the operands of a comparison. Host names are case-insensitive, so it also
// converts the operands of a comparison on the name to lower case.
func bindComparison(c *filter.Comparison) (*filter.Comparison, error) {
	root, _, _ := strings.Cut(c.Path, ".")
	if root == configPath || root == effectivePath {
		return c, nil
	}
	if root != tagPath && c.Path != namePath {
		return nil, fault.New(fault.BadInput,
			"a host has no path %s: use name, tag, tag.NAMESPACE, config.KEY or effectiveConfig.KEY",
			fault.Quote(c.Path))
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

	if root == tagPath || c.Op == filter.Exists {
		return c, nil
	}
	if c.Op == filter.In {
		return filter.Compare(c.Path, c.Op, rawjson.MustEncode(folded))
	}
	return filter.Compare(c.Path, c.Op, rawjson.MustEncode(folded[0]))
}

// filterRecord returns the function through which a filter reads a host's values, at the paths that bindComparison
// accepts.
func (inv *Inventory) filterRecord(host *Host) filter.Record {
	var effectiveConfig []byte // computed on first use
	return func(path string) []rawjson.Value {
		root, rest, _ := strings.Cut(path, ".")
		switch root {
		case namePath:
			return []rawjson.Value{rawjson.String(fold(host.Name))}
		case tagPath:
			var names []rawjson.Value
			for _, tag := range inv.Tags(host) {
				if rest == "" || rest == tag.Namespace {
					names = append(names, rawjson.String(tag.Name))
				}
			}
			return names
		case configPath:
			return rawjson.Find(host.Config, rest)
		default: // effectivePath
			if effectiveConfig == nil {
				effectiveConfig = inv.effectiveConfig(host)
			}
			return rawjson.Find(effectiveConfig, rest)
		}
	}
}
