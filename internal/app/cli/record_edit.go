package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
	"github.com/graft/graft/internal/files/textfile"
)

const (
	maxEditedBytes = 4 << 20
	noChangeNotice = "Nothing was changed."
)

// emptyDraftValues holds, for each key of a draft, the JSON to save if the user leaves that key without a value.
var emptyDraftValues = map[string]string{
	"config":   "{}",
	"priority": strconv.Itoa(defaultTagPriority),
	"tags":     "[]",
	"children": "[]",
}

type editCommand[K recordKind] struct{ recordChange[K] }

// Run lets the user edit the record in a temporary file. If the edited text cannot be saved, the file is kept.
func (c editCommand[K]) Run(ctx context.Context) error {
	d, version, err := c.load(ctx)
	if err != nil {
		return err
	}
	heading := fmt.Sprintf("# The %s %s, at version %d. To change nothing, leave this as it is or empty it.\n",
		c.noun(), printable(c.Name), version)
	original := append([]byte(heading), hostfile.ToYAML(rawjson.MustEncode(d))...)

	file, err := os.CreateTemp("", "graft-*.yaml")
	if err != nil {
		return err
	}
	edited, err := editInFile(ctx, file, original)
	changed := !bytes.Equal(original, edited)
	if err == nil && changed {
		err = c.saveEdited(ctx, d, version, edited)
	} else if err == nil {
		err = c.print(nil, noChangeNotice)
	}

	if err != nil && changed {
		return fmt.Errorf("%w; your text is in %s", err, file.Name())
	}
	removeErr := os.Remove(file.Name())
	return errors.Join(err, removeErr)
}

// editInFile writes text to a new file, closes the file, and opens it in the user's editor. It returns what the file
// holds afterwards even if the editor has failed, so that the caller can tell whether the user has made edits that must
// be kept.
func editInFile(ctx context.Context, file *os.File, text []byte) ([]byte, error) {
	_, writeErr := file.Write(text)
	closeErr := file.Close()
	err := errors.Join(writeErr, closeErr)
	if err == nil {
		err = runEditor(ctx, file.Name())
	}

	edited, readErr := os.ReadFile(file.Name())
	if err != nil {
		return edited, err
	}
	return edited, readErr
}

// runEditor opens a file in the user's editor, and waits for the editor to exit.
func runEditor(ctx context.Context, file string) error {
	editor, words := editorCommandLine()
	words = append(words, file)

	// While the editor runs, Ctrl-C is meant for the editor and must not kill it.
	command := exec.CommandContext(context.WithoutCancel(ctx), words[0], words[1:]...)
	command.Stdin = os.Stdin
	command.Stdout = os.Stdout
	command.Stderr = os.Stderr
	if err := command.Run(); err != nil {
		return fmt.Errorf("the editor %s has failed, so nothing was changed: %w", editor, err)
	}
	return nil
}

// editorCommandLine returns the user's choice of editor, and the command line that runs it. The caller appends the
// file's name. The choice may include arguments. On Unix a shell splits them, as it does for git.
func editorCommandLine() (editor string, words []string) {
	editor = cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR"))
	if runtime.GOOS == "windows" {
		editor = cmp.Or(editor, "notepad")
		return editor, strings.Fields(editor)
	}
	editor = cmp.Or(editor, "vi")
	return editor, []string{"sh", "-c", editor + ` "$1"`, "sh"}
}

// saveEdited parses the edited YAML, and saves it over the draft that the user started from.
func (c editCommand[K]) saveEdited(ctx context.Context, d draft, version int64, edited []byte) error {
	text, _, err := textfile.ReadAll(bytes.NewReader(edited), "", maxEditedBytes)
	if err != nil && !errors.Is(err, textfile.ErrEmpty) {
		return err
	}
	changes, err := hostfile.FromYAML(text)
	if err != nil {
		return err
	}
	if isNull(changes) {
		return c.print(nil, noChangeNotice)
	}
	if err := c.mergeInto(&d, changes); err != nil {
		return err
	}

	// A Ctrl-C in the editor has cancelled ctx too, and must not prevent the save.
	saved, err := c.save(context.WithoutCancel(ctx), d, version)
	if fault.CodeOf(err) == fault.Conflict {
		return fault.New(fault.Conflict,
			"the %s has been changed since you opened it, so nothing was saved: see graft %ss diff %s",
			c.noun(), c.noun(), shellQuote(c.Name))
	}
	if err != nil {
		return err
	}
	return c.printVersion(saved)
}

// mergeInto copies each top-level key of changes into the draft. A key that the user has deleted from the text
// keeps its value.
func (c editCommand[K]) mergeInto(d *draft, changes json.RawMessage) error {
	merged := rawjson.Merge(rawjson.MustEncode(d))
	for key, value := range rawjson.Merge(changes) {
		switch {
		case key == "name":
			return fmt.Errorf("the name cannot be edited: use graft %ss rename", c.noun())
		case merged[key] == "":
			return fmt.Errorf("a %s has no %s: its values belong under config", c.noun(), fault.Quote(key))
		case value == "null":
			merged[key] = emptyDraftValues[key]
		default:
			merged[key] = value
		}
	}
	return rawjson.Decode("the "+c.noun(), merged.JSON(), d)
}
