package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// prompter asks the user for passwords. If standard input is not a terminal, it asks nothing, and reads each password
// from the next line of the input. Questions go to standard error, so that the user sees them even if the output is
// captured.
type prompter struct {
	lines *bufio.Scanner
}

func newPrompter() prompter {
	input := transform.NewReader(os.Stdin, unicode.BOMOverride(transform.Nop))
	return prompter{lines: bufio.NewScanner(input)}
}

// password reads a password without showing it. label names the password for the user, such as "current password".
func (p prompter) password(ctx context.Context, label string) (password string, err error) {
	if isTerminal(os.Stdin) {
		password, err = readWithoutEcho(ctx, strings.ToUpper(label[:1])+label[1:]+": ")
	} else {
		password, err = interruptible(ctx, p.nextLine)
	}

	switch {
	case errors.Is(err, io.EOF):
		return "", fmt.Errorf("standard input has no line with the %s", label)
	case err != nil:
		return "", fmt.Errorf("cannot read the %s: %w", label, err)
	case password == "":
		return "", fmt.Errorf("the %s is empty", label)
	case !utf8.ValidString(password):
		return "", fmt.Errorf("the %s is not UTF-8 text", label)
	}
	return password, nil
}

// newPassword reads a password that is to be set. At a terminal it asks twice, since the user cannot see a typo.
func (p prompter) newPassword(ctx context.Context) (string, error) {
	password, err := p.password(ctx, "new password")
	if err != nil || !isTerminal(os.Stdin) {
		return password, err
	}

	again, err := p.password(ctx, "new password again")
	if err != nil {
		return "", err
	}
	if again != password {
		return "", errors.New("the two passwords differ, so nothing was changed")
	}
	return password, nil
}

func (p prompter) nextLine() (string, error) {
	if p.lines.Scan() {
		return p.lines.Text(), nil
	}
	if err := p.lines.Err(); err != nil {
		return "", err
	}
	return "", io.EOF
}

// confirm asks a question, and returns an error unless the user answers yes. Without a terminal there is nobody to
// ask, so confirm returns nil.
func confirm(ctx context.Context, question string) error {
	if !isTerminal(os.Stdin) {
		return nil
	}
	fmt.Fprint(os.Stderr, question, " [y/N] ")
	answer, _ := readAnswer(ctx) // a missing answer counts as no
	answer = strings.ToLower(answer)
	if answer != "y" && answer != "yes" {
		return errors.New("nothing was changed")
	}
	return nil
}

// readAnswer reads a line from the terminal, without the spaces around it. It cannot use a prompter, which waits for
// enough bytes to recognise a byte-order mark and so would block on an answer as short as "y".
func readAnswer(ctx context.Context) (string, error) {
	answer, err := interruptible(ctx, func() (string, error) {
		return bufio.NewReader(os.Stdin).ReadString('\n')
	})
	return strings.TrimSpace(answer), err
}

// readWithoutEcho asks a question at the terminal, and reads the answer without showing it.
func readWithoutEcho(ctx context.Context, question string) (string, error) {
	fd := int(os.Stdin.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	defer func() {
		// After an interrupt, ReadPassword is still waiting and has not turned the echo back on.
		_ = term.Restore(fd, state)
		fmt.Fprintln(os.Stderr)
	}()

	fmt.Fprint(os.Stderr, question)
	return interruptible(ctx, func() (string, error) {
		typed, err := term.ReadPassword(fd)
		return string(typed), err
	})
}

// interruptible runs a blocking read, and returns early if ctx ends. The read then stays blocked in its goroutine,
// which does no harm because the process is about to exit.
func interruptible[T any](ctx context.Context, read func() (T, error)) (T, error) {
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = read()
		done <- err
	}()

	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		var zero T
		return zero, ctx.Err()
	}
}
