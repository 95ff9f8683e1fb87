package hostfile

import (
	"regexp"
	"strings"

	"github.com/graft/graft/internal/files/hostfile/pyliteral"
)

var (
	iniSection = regexp.MustCompile(`^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:[#;].*)?$`)
	iniChild   = regexp.MustCompile(`^([^:\]\s]+)\s*(?:[#;].*)?$`)
)

// iniParser reads Ansible's INI inventory, line by line.
type iniParser struct {
	*ansible
	current   *group
	entry     func(text string, line int) // reads a line of the current section
	declared  map[string]bool             // groups that have a section of hosts or of children
	undefined []iniReference              // checked at the end, since a group can be declared later
}

// iniReference is a use of a group that is valid only if the group is declared.
type iniReference struct {
	name string
	line int
}

func parseINI(b *builder, text string, _ Options) error {
	p := &iniParser{ansible: newAnsible(b), declared: map[string]bool{allGroup: true, ungroupedGroup: true}}
	p.current, p.entry = p.group(allGroup, 0), p.hostEntry
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); isBlankOrComment(line) {
			continue
		}
		if line[0] != '[' || !p.section(line, number) {
			p.entry(line, number)
		}
	}
	for _, ref := range p.undefined {
		if !p.declared[ref.name] {
			p.problem(ref.line, "group %s is not defined; add a section for its hosts, which may be empty", quote(ref.name))
		}
	}
	return nil
}

func isBlankOrComment(line string) bool { return line == "" || line[0] == '#' || line[0] == ';' }

// section handles a line that starts with a bracket. It reports false if that is no section header
// but a host, as in [::1]:22.
func (p *iniParser) section(text string, line int) bool {
	m := iniSection.FindStringSubmatch(text)
	if m == nil {
		if strings.Contains(text, "]") && !strings.HasSuffix(text, "]") {
			return false
		}
		p.problem(line, "%s is not a section; write [GROUP], [GROUP:vars] or [GROUP:children], without spaces", quote(text))
		p.startBadSection(text)
		return true
	}
	name, kind := m[1], m[2]
	switch kind {
	case "", "hosts":
		p.entry = p.hostEntry
	case "children":
		p.entry = p.childEntry
	case "vars":
		p.entry = p.varEntry
	default:
		p.problem(line, "a section cannot be of kind %s; use vars or children", quote(kind))
		p.startBadSection(text)
		return true
	}
	p.current = p.group(name, line)
	if kind == "vars" {
		p.undefined = append(p.undefined, iniReference{name, line})
	} else if !p.declared[name] {
		p.declared[name], p.current.Line = true, line
	}
	return true
}

// startBadSection goes on checking the lines under a bad header if they must be hosts. Otherwise
// it is unknown what they should look like, and they are skipped.
func (p *iniParser) startBadSection(header string) {
	p.current, p.entry = p.group(allGroup, 0), p.hostEntry
	if strings.Contains(header, ":") {
		p.entry = func(string, int) {}
	}
}

func (p *iniParser) hostEntry(text string, line int) {
	words, err := splitWords(text)
	if err != nil {
		p.problem(line, "%v", err)
		return
	}
	switch pattern := words[0].text; {
	case pattern == "---" || len(words) == 1 && strings.HasSuffix(pattern, ":") && !strings.HasSuffix(pattern, "::"):
		p.problem(line, "%s is not a host; if the file is YAML, use --format yaml", quote(pattern))
	case strings.Contains(pattern, "="):
		p.problem(line, "a variable stands where a host should; a group's variables go under [GROUP:vars]")
	default:
		p.addPattern(p.current, pattern, p.hostVars(words[1:], line), line)
	}
}

func (p *iniParser) hostVars(words []word, line int) map[string]any {
	vars := make(map[string]any, len(words))
	for _, w := range words {
		key, value, found := strings.Cut(w.text, "=")
		if !found || key == "" {
			p.problem(line, "expected KEY=VALUE after the host, found %s; put quotes around a value with spaces", quote(w.text))
			break
		}
		if w.cut {
			p.note(line, "the value of %s ends at #, which starts a comment; put quotes around it to keep the rest", quote(key))
		}
		vars[key] = p.value(value, w.quoted, line)
	}
	return vars
}

func (p *iniParser) varEntry(text string, line int) {
	key, value, found := strings.Cut(text, "=")
	if !found || key == "" {
		p.problem(line, "expected KEY=VALUE, found %s", quote(text))
		return
	}
	p.setVar(p.current, strings.TrimSpace(key), p.value(strings.TrimSpace(value), false, line), line)
}

func (p *iniParser) childEntry(text string, line int) {
	m := iniChild.FindStringSubmatch(text)
	if m == nil {
		p.problem(line, "expected the name of a group, found %s", quote(text))
		return
	}
	p.undefined = append(p.undefined, iniReference{m[1], line})
	p.addChild(p.current, p.group(m[1], line), line)
}

// iniValue types a value as Ansible does, as a Python literal or else as text. Unlike in Ansible, a
// value that was quoted on a host line stays text, unless it is a list, a dict or a string in inner
// quotes: those cannot be written there without quotes.
func iniValue(text string, quoted bool) any {
	if quoted && strings.IndexAny(text, `[{('"`) != 0 {
		return text
	}
	if value, ok := pyliteral.Parse(text); ok {
		return value
	}
	return text
}
