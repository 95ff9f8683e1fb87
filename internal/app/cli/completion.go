package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// completeWord is the first argument with which a shell asks for candidates. The words of the line follow,
// up to the one under the cursor, which may be empty.
const completeWord = "__complete"

// The scripts know no command, so they stay true after an upgrade. With no candidate, they offer files.
var completionScripts = map[string]string{
	"bash": `_graft() {
  local line=${COMP_LINE:0:COMP_POINT} words word
  read -ra words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  COMPREPLY=()
  while IFS=$'\t' read -r word _; do
    [[ $COMP_WORDBREAKS == *=* ]] && word=${word#*=}
    COMPREPLY+=("$word")
  done < <("${1/#\~/$HOME}" __complete "${words[@]:1}" 2>/dev/null)
}
complete -o default -F _graft graft
`,
	"zsh": `#compdef graft
_graft() {
  local -a found=(${(f)"$(${~words[1]} __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then
    found=("${(@)found/$'\t'/:}")
    _describe graft found
  else
    compset -P '--*='
    _files
  fi
}
if [[ $funcstack[1] == _graft ]]; then _graft; else compdef _graft graft; fi
`,
	"fish": `function __graft_complete
    set -l words (commandline -opc)
    set -l word (commandline -ct)
    $words[1] __complete $words[2..] "$word" 2>/dev/null | string match -e ''
end
complete -c graft -n '__graft_complete >/dev/null' -f -a '(__graft_complete)'
`,
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (completionCommand) Help() string {
	return "In bash or zsh: source <(graft completion SHELL). In fish: graft completion fish | source."
}

func (c completionCommand) Run() error {
	_, err := fmt.Print(completionScripts[c.Shell])
	return err
}

// printCompletions prints a line for each word that the last one may become, with its help after a tab.
func printCompletions(root *kong.Node, words []string) {
	if len(words) == 0 {
		return
	}
	last := words[len(words)-1]
	for _, line := range candidates(root, words[:len(words)-1], last) {
		if strings.HasPrefix(line, last) {
			fmt.Println(line)
		}
	}
}

func candidates(command *kong.Node, before []string, last string) (lines []string) {
	var awaited *kong.Flag // the flag whose value comes next
	position := 0
	for _, word := range before {
		child := slices.IndexFunc(command.Children, func(c *kong.Node) bool { return c.Name == word })
		switch flag := flagNamed(command, word); {
		case awaited != nil:
			awaited = nil
		case word == "--":
			return nil
		case flag != nil && !flag.IsBool():
			awaited = flag
		case child >= 0:
			command = command.Children[child]
		case !strings.HasPrefix(word, "-"):
			position++
		}
	}
	name, _, joined := strings.Cut(last, "=")
	switch flag := flagNamed(command, name); {
	case awaited != nil:
		return choices("", awaited.Value)
	case joined && flag != nil:
		return choices(name+"=", flag.Value)
	case strings.HasPrefix(last, "-"):
		for _, flag := range flagsOf(command) {
			lines = append(lines, "--"+flag.Name+"\t"+flag.Help)
		}
	case position < len(command.Positional):
		return choices("", command.Positional[position])
	case position == 0:
		for _, child := range command.Children {
			lines = append(lines, child.Name+"\t"+child.Help)
		}
	}
	return lines
}

func flagsOf(command *kong.Node) []*kong.Flag { return slices.Concat(command.AllFlags(true)...) }

func flagNamed(command *kong.Node, word string) *kong.Flag {
	for _, flag := range flagsOf(command) {
		if word == "--"+flag.Name || flag.Short != 0 && word == "-"+string(flag.Short) {
			return flag
		}
	}
	return nil
}

func choices(prefix string, value *kong.Value) (lines []string) {
	for _, choice := range value.EnumSlice() {
		if choice != "" {
			lines = append(lines, prefix+choice)
		}
	}
	return lines
}
