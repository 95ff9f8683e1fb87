package hostfile

import (
	"regexp"
	"strings"

	"github.com/graft/graft/internal/files/hostfile/pyliteral"
)

var (
	// iniSection matches a section header such as [web] or [web:vars], and captures the group and the kind of section.
	iniSection = regexp.MustCompile(`^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:[#;].*)?$`)
	// iniChild matches a line of a children section, and captures the group's name.
	iniChild = regexp.MustCompile(`^([^:\]\s]+)\s*(?:[#;].*)?$`)
)

// iniParser reads Ansible's INI inventory, line by line.
type iniParser struct {
	*ansibleBuilder
	current   *group                      // the group of the current section
	readEntry func(text string, line int) // reads a line of the current section

	declared   map[string]bool // the groups with a [GROUP] or [GROUP:children] section
	references []iniReference  // checked at the end, since a group can be declared after its use
}

// iniReference is a line that names a group without declaring it. The group must be declared elsewhere in the file.
type iniReference struct {
	name string
	line int
}

func parseINI(b *builder, text string, _ Options) error {
	p := &iniParser{
		ansibleBuilder: newAnsibleBuilder(b),
		declared:       map[string]bool{allGroup: true, ungroupedGroup: true},
	}
	p.current = p.group(allGroup, 0)
	p.readEntry = p.readHost

	number := 0
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimSpace(line)
		if isBlankOrComment(line) {
			continue
		}
		if isSectionHeader(line) {
			p.startSection(line, number)
		} else {
			p.readEntry(line, number)
		}
	}

	for _, ref := range p.references {
		if !p.declared[ref.name] {
			p.problem(ref.line, "group %s is not defined; add a section for its hosts, which may be empty",
				quote(ref.name))
		}
	}
	return nil
}

func isBlankOrComment(line string) bool { return line == "" || line[0] == '#' || line[0] == ';' }

// isSectionHeader reports whether a line is meant as a section header, even if it is malformed. A host can also start
// with a bracket, as in [::1]:22, but then more text follows the closing bracket.
func isSectionHeader(line string) bool {
	if !strings.HasPrefix(line, "[") {
		return false
	}
	textFollowsBracket := strings.Contains(line, "]") && !strings.HasSuffix(line, "]")
	return !textFollowsBracket || iniSection.MatchString(line)
}

// startSection reads a section header, and chooses how the lines below it are read.
func (p *iniParser) startSection(header string, line int) {
	match := iniSection.FindStringSubmatch(header)
	if match == nil {
		p.problem(line, "%s is not a section; write [GROUP], [GROUP:vars] or [GROUP:children], without spaces",
			quote(header))
		p.startBadSection(header)
		return
	}

	name, kind := match[1], match[2]
	switch kind {
	case "", "hosts":
		p.readEntry = p.readHost
	case "children":
		p.readEntry = p.readChild
	case "vars":
		p.readEntry = p.readVar
	default:
		p.problem(line, "a section cannot be of kind %s; use vars or children", quote(kind))
		p.startBadSection(header)
		return
	}

	p.current = p.group(name, line)
	if kind == "vars" {
		p.references = append(p.references, iniReference{name: name, line: line})
	} else if !p.declared[name] {
		p.declared[name] = true
		p.current.Line = line
	}
}

// startBadSection chooses how to read the lines below a malformed header. If the header has no colon, the lines must be
// hosts, and are still checked. Otherwise their form is unknown, and they are skipped.
func (p *iniParser) startBadSection(header string) {
	p.current = p.group(allGroup, 0)
	if strings.Contains(header, ":") {
		p.readEntry = func(string, int) {}
	} else {
		p.readEntry = p.readHost
	}
}

// readHost reads a line of the form PATTERN KEY=VALUE...
func (p *iniParser) readHost(text string, line int) {
	words, err := splitWords(text)
	if err != nil {
		p.problem(line, "%v", err)
		return
	}

	pattern := words[0].text
	// An IPv6 address may end in two colons.
	isYAMLKey := len(words) == 1 && strings.HasSuffix(pattern, ":") && !strings.HasSuffix(pattern, "::")
	switch {
	case pattern == "---" || isYAMLKey:
		p.problem(line, "%s is not a host; if the file is YAML, use --format yaml", quote(pattern))
	case strings.Contains(pattern, "="):
		p.problem(line, "a variable stands where a host should; a group's variables go under [GROUP:vars]")
	default:
		vars := p.hostVars(words[1:], line)
		p.addPattern(p.current, pattern, vars, line)
	}
}

// hostVars reads the KEY=VALUE words that follow a host.
func (p *iniParser) hostVars(words []word, line int) map[string]any {
	vars := make(map[string]any, len(words))
	for _, w := range words {
		key, value, found := strings.Cut(w.text, "=")
		if !found || key == "" {
			p.problem(line, "expected KEY=VALUE after the host, found %s; put quotes around a value with spaces",
				quote(w.text))
			break
		}
		if w.endsAtComment {
			p.note(line, "the value of %s ends at #, which starts a comment; put quotes around it to keep the rest",
				quote(key))
		}
		vars[key] = p.parseValue(value, w.quoted, line)
	}
	return vars
}

// readVar reads a line of a vars section.
func (p *iniParser) readVar(text string, line int) {
	key, valueText, found := strings.Cut(text, "=")
	if !found || key == "" {
		p.problem(line, "expected KEY=VALUE, found %s", quote(text))
		return
	}
	value := p.parseValue(strings.TrimSpace(valueText), false, line)
	p.setVar(p.current, strings.TrimSpace(key), value, line)
}

// readChild reads a line of a children section.
func (p *iniParser) readChild(text string, line int) {
	match := iniChild.FindStringSubmatch(text)
	if match == nil {
		p.problem(line, "expected the name of a group, found %s", quote(text))
		return
	}
	name := match[1]
	p.references = append(p.references, iniReference{name: name, line: line})
	p.addChild(p.current, p.group(name, line), line)
}

// parseValue returns the result of iniValue, and adds a note if the value has a dict with a numeric key.
func (p *iniParser) parseValue(text string, quoted bool, line int) any {
	value := iniValue(text, quoted)
	if _, isText := value.(string); isText {
		return value
	}
	if match := literalNumberKey.FindStringSubmatch(text); match != nil {
		p.note(line, numberKeyNote, match[1])
	}
	return value
}

// iniValue parses a value as Ansible does: as a Python literal, or else as text.
//
// Unlike in Ansible, a value that was quoted on a host line stays text. The exceptions are a list, a dict and a string
// in inner quotes, because a host line cannot hold these without outer quotes.
func iniValue(text string, quoted bool) any {
	startsWithBracketOrQuote := strings.IndexAny(text, `[{('"`) == 0
	if quoted && !startsWithBracketOrQuote {
		return text
	}
	if value, ok := pyliteral.Parse(text); ok {
		return value
	}
	return text
}
