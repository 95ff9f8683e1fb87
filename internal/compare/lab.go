package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// lab builds and runs the servers of one round at a time.
type lab struct {
	dir     string
	cleanUp []func()
}

func newLab() (*lab, error) {
	dir, err := os.MkdirTemp("", "compare")
	return &lab{dir: dir}, err
}

// build returns the program of a main package, as the module in a directory has it.
func (l *lab) build(ctx context.Context, name, module, pkg string) (string, error) {
	program := filepath.Join(l.dir, name)
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	if out, err := exec.CommandContext(ctx, "go", "-C", module, "build", "-o", program, pkg).CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", name, err, out)
	}
	return program, nil
}

// data returns a new directory, which clear removes.
func (l *lab) data() (string, error) {
	dir, err := os.MkdirTemp(l.dir, "data")
	l.onClear(func() { os.RemoveAll(dir) })
	return dir, err
}

// serve starts a server, which clear kills.
func (l *lab) serve(server *exec.Cmd) error {
	if err := server.Start(); err != nil {
		return err
	}
	l.onClear(func() {
		_ = server.Process.Kill() // it may be gone
		_ = server.Wait()
	})
	return nil
}

func (l *lab) onClear(fn func()) { l.cleanUp = append(l.cleanUp, fn) }

// clear undoes a round, last things first.
func (l *lab) clear() {
	for ; len(l.cleanUp) > 0; l.cleanUp = l.cleanUp[:len(l.cleanUp)-1] {
		l.cleanUp[len(l.cleanUp)-1]()
	}
}

func (l *lab) close() { os.RemoveAll(l.dir) }

// freeAddresses returns loopback addresses that nothing listens on.
func freeAddresses(count int) (addresses []string, _ error) {
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

// eventually retries until a server has come up.
func eventually(ctx context.Context, try func(context.Context) error) error {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		attempt, cancel := context.WithTimeout(ctx, 2*time.Second)
		err := try(attempt)
		if cancel(); err == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return err
		}
	}
}
