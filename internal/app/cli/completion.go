package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// completeWord is the hidden command with which a shell asks for completions. Its arguments are the words of the
// command line up to the cursor. The last word is the one to complete, and may be empty.
const completeWord = "__complete"

// completionScripts holds the script for each shell. A script asks the binary for the commands instead of listing them,
// so the script stays correct after an upgrade. If the binary offers nothing, the script completes file names.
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
	Shell string `arg:"" enum:"bash,zsh,fish" help:"The shell: bash, zsh or fish."`
}

func (completionCommand) Help() string {
	return `To turn completion on in the current shell, run one of:

	source <(graft completion bash)
	source <(graft completion zsh)
	graft completion fish | source`
}

func (c completionCommand) Run() error {
	_, err := fmt.Print(completionScripts[c.Shell])
	return err
}

// printCompletions prints a line for each way to complete the last word. A help text follows after a tab.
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

// completionState is what the words before the cursor have established.
type completionState struct {
	// command is the innermost command that has been named.
	command *kong.Node
	// pendingFlag is the flag in the previous word if that flag still needs its value, and otherwise nil.
	pendingFlag *kong.Flag
	// arguments counts the positional arguments so far.
	arguments int
}

// candidates returns everything that may follow the finished words, which are in before. The unfinished word, last,
// does not filter the result: it only shows whether a flag is being typed.
func candidates(root *kong.Node, before []string, last string) []string {
	state := completionState{command: root}
	for _, word := range before {
		if word == "--" && state.pendingFlag == nil {
			return nil // the rest of the line belongs to another program
		}
		state.advance(word)
	}
	return state.candidates(last)
}

// advance takes one finished word into account.
func (s *completionState) advance(word string) {
	flag := flagNamed(s.command, word)
	child := slices.IndexFunc(s.command.Children, func(c *kong.Node) bool { return c.Name == word })
	switch {
	case s.pendingFlag != nil:
		s.pendingFlag = nil
	case flag != nil && !flag.IsBool():
		s.pendingFlag = flag
	case child >= 0:
		s.command = s.command.Children[child]
	case !strings.HasPrefix(word, "-"):
		s.arguments++
	}
}

func (s *completionState) candidates(last string) (lines []string) {
	name, _, hasValue := strings.Cut(last, "=")
	typedFlag := flagNamed(s.command, name)
	switch {
	case s.pendingFlag != nil:
		return choices("", s.pendingFlag.Value)
	case hasValue && typedFlag != nil:
		return choices(name+"=", typedFlag.Value)
	case strings.HasPrefix(last, "-"):
		for _, flag := range flagsOf(s.command) {
			lines = append(lines, "--"+flag.Name+"\t"+flag.Help)
		}
	case s.arguments < len(s.command.Positional):
		return choices("", s.command.Positional[s.arguments])
	case s.arguments == 0:
		for _, child := range s.command.Children {
			lines = append(lines, child.Name+"\t"+child.Help)
		}
	}
	return lines
}

// flagsOf returns the visible flags of a command and of the commands above it.
func flagsOf(command *kong.Node) []*kong.Flag {
	return slices.Concat(command.AllFlags(true)...)
}

// flagNamed returns the flag that a word such as --where or -w names, or nil.
func flagNamed(command *kong.Node, word string) *kong.Flag {
	for _, flag := range flagsOf(command) {
		isShortName := flag.Short != 0 && word == "-"+string(flag.Short)
		if isShortName || word == "--"+flag.Name {
			return flag
		}
	}
	return nil
}

// choices returns the values that an enum allows, each with a prefix. For any other type it returns nothing.
func choices(prefix string, value *kong.Value) (lines []string) {
	for _, choice := range value.EnumSlice() {
		if choice != "" {
			lines = append(lines, prefix+choice)
		}
	}
	return lines
}
