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
	root := yamlRoot(b, text)
	if b.limitErr != nil {
		return b.limitErr
	}
	if root.kind == nullNode {
		return nil
	}

	exported := strings.HasPrefix(text, strings.TrimSpace(exportMark))
	if exported {
		parseGroups(b, root, exported)
		return nil
	}
	return parseDocument(b, root, opts)
}

// yamlRoot parses YAML text, which may have only one non-empty document. It returns a null node if there is none.
func yamlRoot(b *builder, text string) *node {
	documents, err := yamlDocuments(text)
	if err != nil {
		b.problems = append(b.problems, yamlProblem(text, err))
	}

	var root *node
	c := yamlConverter{builder: b, anchors: map[*yaml.Node]anchor{}}
	for _, document := range documents {
		n := c.convert(document, 0)
		if n.kind == nullNode {
			continue
		}
		if root != nil {
			b.problem(n.line, "a second YAML document starts here; there may be only one")
			continue
		}
		root = n
	}
	return cmp.Or(root, &node{kind: nullNode})
}

func yamlDocuments(text string) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return documents, nil
		}
		if err != nil {
			return nil, err
		}
		documents = append(documents, document.Content...)
	}
}

// yamlProblem finds the line of a syntax error. The library reports either no line, or the line of the enclosing block,
// which can be far off. So yamlProblem does a binary search for the shortest prefix of the text, in whole lines, that
// fails with the same error. It reports the last line of that prefix.
func yamlProblem(text string, err error) Problem {
	lines := slices.Collect(strings.Lines(text))
	index := sort.Search(len(lines)-1, func(i int) bool {
		_, partErr := yamlDocuments(strings.Join(lines[:i+1], ""))
		return partErr != nil && partErr.Error() == err.Error()
	})

	cause := yamlErrorPrefix.ReplaceAllString(err.Error(), "")
	if strings.HasPrefix(strings.TrimLeft(lines[index], " "), "\t") {
		cause = "the line is indented with a tab; use spaces"
	}
	return Problem{Line: index + 1, Message: "invalid YAML: " + cause}
}
