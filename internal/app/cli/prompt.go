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

// prompter asks at the terminal, or else takes each answer from a line of standard input. Questions
// go to standard error, so that they show while the output is captured.
type prompter struct {
	lines *bufio.Scanner
}

func newPrompter() prompter {
	return prompter{bufio.NewScanner(transform.NewReader(os.Stdin, unicode.BOMOverride(transform.Nop)))}
}

// password reads a password without echo. what is such as "current password".
func (p prompter) password(ctx context.Context, what string) (password string, err error) {
	if isTerminal(os.Stdin) {
		password, err = hidden(ctx, strings.ToUpper(what[:1])+what[1:]+": ")
	} else {
		password, err = interruptible(ctx, p.line)
	}
	switch {
	case errors.Is(err, io.EOF):
		return "", fmt.Errorf("standard input has no line with the %s", what)
	case err != nil:
		return "", fmt.Errorf("cannot read the %s: %w", what, err)
	case password == "":
		return "", fmt.Errorf("the %s is empty", what)
	case !utf8.ValidString(password):
		return "", fmt.Errorf("the %s is not UTF-8 text", what)
	}
	return password, nil
}

// newPassword asks twice at a terminal, where a slip cannot be seen.
func (p prompter) newPassword(ctx context.Context) (string, error) {
	password, err := p.password(ctx, "new password")
	if err != nil || !isTerminal(os.Stdin) {
		return password, err
	}
	again, err := p.password(ctx, "new password again")
	if err == nil && again != password {
		err = errors.New("the two passwords differ, so nothing was changed")
	}
	return password, err
}

// confirm fails unless the answer is yes. Without a terminal there is nobody to ask, and it passes.
func (p prompter) confirm(ctx context.Context, question string) error {
	if !isTerminal(os.Stdin) {
		return nil
	}
	fmt.Fprint(os.Stderr, question, " [y/N] ")
	// Not p.lines, which waits for enough bytes to tell a byte-order mark.
	answer, _ := interruptible(ctx, func() (string, error) { return bufio.NewReader(os.Stdin).ReadString('\n') }) // no answer is a no
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return errors.New("nothing was changed")
	}
	return nil
}

func (p prompter) line() (string, error) {
	if p.lines.Scan() {
		return p.lines.Text(), nil
	}
	if err := p.lines.Err(); err != nil {
		return "", err
	}
	return "", io.EOF
}

func hidden(ctx context.Context, question string) (string, error) {
	fd := int(os.Stdin.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	defer func() {
		_ = term.Restore(fd, state) // after an interrupt ReadPassword still waits, with the echo off
		fmt.Fprintln(os.Stderr)
	}()
	fmt.Fprint(os.Stderr, question)
	return interruptible(ctx, func() (string, error) {
		typed, err := term.ReadPassword(fd)
		return string(typed), err
	})
}

// interruptible leaves read behind at an interrupt, since the process is about to end.
func interruptible(ctx context.Context, read func() (string, error)) (string, error) {
	var text string
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return text, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
