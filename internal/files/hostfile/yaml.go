package hostfile

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
)

// yamlErrorPrefix matches what the library writes before the cause of an error.
var yamlErrorPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

func parseYAML(b *builder, text string, opts Options) error {
	switch root := yamlRoot(b, text); {
	case root.kind == nullNode || b.overflow != nil:
		return b.overflow
	case strings.HasPrefix(text, strings.TrimSpace(exportMark)):
		parseGroups(b, root, true)
		return nil
	default:
		return parseDocument(b, root, opts)
	}
}

// yamlRoot returns the value of the one document that a text may have.
func yamlRoot(b *builder, text string) *node {
	documents, err := yamlDocuments(text)
	if err != nil {
		b.problems = append(b.problems, yamlProblem(text, err))
	}
	var root *node
	c := yamlConverter{builder: b, anchors: map[*yaml.Node]anchor{}}
	for _, document := range documents {
		switch n := c.convert(document, 0); {
		case n.kind == nullNode:
		case root == nil:
			root = n
		default:
			b.problem(n.line, "a second YAML document starts here; there may be only one")
		}
	}
	return cmp.Or(root, &node{})
}

func yamlDocuments(text string) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, err
		}
		documents = append(documents, document.Content...)
	}
}

// yamlProblem blames the first line after which the text, cut there, fails in the same way. The
// library gives no line, or that of the enclosing block, which can be far off.
func yamlProblem(text string, err error) Problem {
	lines := slices.Collect(strings.Lines(text))
	at := sort.Search(len(lines)-1, func(i int) bool {
		_, partErr := yamlDocuments(strings.Join(lines[:i+1], ""))
		return partErr != nil && partErr.Error() == err.Error()
	})
	cause := yamlErrorPrefix.ReplaceAllString(err.Error(), "")
	if strings.HasPrefix(strings.TrimLeft(lines[at], " "), "\t") {
		cause = "the line is indented with a tab; use spaces"
	}
	return Problem{"", at + 1, "invalid YAML: " + cause}
}
