package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// lab builds and runs the servers of one side.
type lab struct {
	// dir is shared by all labs, so that each program is built once.
	dir string
	// scale is the share of its full data that a work loads.
	scale float64
	// servers are the process ids of the system that is measured.
	servers []string
	// profile is set by a side whose first server can be profiled.
	profile func(ctx context.Context, length time.Duration) ([]byte, error)
	cleanUp []func()
}

// npm installs packages in a directory of that name, and returns it.
func (l *lab) npm(ctx context.Context, name string, packages ...string) (string, error) {
	dir := filepath.Join(l.dir, name)
	return dir, finish(exec.CommandContext(ctx, "npm", append([]string{"install", "--prefix", dir, "--ignore-scripts", "--no-audit"}, packages...)...))
}

func finish(command *exec.Cmd) error {
	if out, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%.100s: %w\n%s", command, err, out)
	}
	return nil
}

// build returns the program of a main package, as the module in a directory has it.
func (l *lab) build(ctx context.Context, name, module, pkg string) (string, error) {
	program := filepath.Join(l.dir, name)
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	return program, finish(exec.CommandContext(ctx, "go", "-C", module, "build", "-o", program, pkg))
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
	l.servers = append(l.servers, strconv.Itoa(server.Process.Pid))
	return nil
}

func (l *lab) onClear(fn func()) { l.cleanUp = append(l.cleanUp, fn) }

// clear undoes a round, last things first.
func (l *lab) clear() {
	for ; len(l.cleanUp) > 0; l.cleanUp = l.cleanUp[:len(l.cleanUp)-1] {
		l.cleanUp[len(l.cleanUp)-1]()
	}
}

// serveOwn builds and starts one of the commands in internal/tools/benchmarks, and returns its address once it listens.
func (l *lab) serveOwn(ctx context.Context, name string) (string, error) {
	program, buildErr := l.build(ctx, name, "../../..", "./internal/tools/benchmarks/"+name)
	address, err := freeAddresses(1)
	if err := errors.Join(buildErr, err); err != nil {
		return "", err
	}
	if err := l.serve(exec.Command(program, address[0])); err != nil {
		return "", err
	}
	return address[0], listening(ctx, address[0])
}

// megabytes returns the resident memory of the servers together, which includes the pages of mapped files.
func (l *lab) megabytes(ctx context.Context) (total float64, _ error) {
	out, err := exec.CommandContext(ctx, "ps", "-o", "rss=", "-p", strings.Join(l.servers, ",")).Output()
	for field := range strings.FieldsSeq(string(out)) {
		kibibytes, _ := strconv.ParseFloat(field, 64)
		total += kibibytes * 1024 / 1e6
	}
	return total, err
}

func listening(ctx context.Context, address string) error {
	return eventually(ctx, func(context.Context) error {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			conn.Close()
		}
		return err
	})
}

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
