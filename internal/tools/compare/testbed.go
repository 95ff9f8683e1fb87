package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// repositoryRoot is the directory of Graft's own module, relative to this module, in which the command runs.
const repositoryRoot = "../../.."

// testbed builds, starts and stops the servers of one system.
type testbed struct {
	// dir is shared by all testbeds, so that each program is built only once.
	dir string
	// scale is the share of its full data that a workload loads.
	scale float64
	// pids are the processes whose memory counts as the system's.
	pids []string
	// profile takes a CPU profile of the first server. It is nil for a system that cannot be profiled.
	profile  func(ctx context.Context, length time.Duration) ([]byte, error)
	cleanups []func()
}

// npmInstall installs npm packages in a subdirectory with the given name, and returns the subdirectory's path.
func (b *testbed) npmInstall(ctx context.Context, name string, packages ...string) (string, error) {
	dir := filepath.Join(b.dir, name)
	args := append([]string{"install", "--prefix", dir, "--ignore-scripts", "--no-audit"}, packages...)
	return dir, runCommand(exec.CommandContext(ctx, "npm", args...))
}

// runCommand runs a command to its end. If the command fails, the error includes its output.
func runCommand(command *exec.Cmd) error {
	if out, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%.100s: %w\n%s", command, err, out)
	}
	return nil
}

// build builds a main package with the go.mod in moduleDir, unless it is already built, and returns the binary's path.
func (b *testbed) build(ctx context.Context, name, moduleDir, pkg string) (string, error) {
	program := filepath.Join(b.dir, name)
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	return program, runCommand(exec.CommandContext(ctx, "go", "-C", moduleDir, "build", "-o", program, pkg))
}

// dataDir creates a directory, which tearDown removes.
func (b *testbed) dataDir() (string, error) {
	dir, err := os.MkdirTemp(b.dir, "data")
	if err != nil {
		return "", err
	}
	b.onTearDown(func() { os.RemoveAll(dir) })
	return dir, nil
}

// serve starts a server, which tearDown kills.
func (b *testbed) serve(server *exec.Cmd) error {
	if err := server.Start(); err != nil {
		return err
	}
	b.onTearDown(func() {
		_ = server.Process.Kill() // fails only if the server has already exited
		_ = server.Wait()
	})
	b.pids = append(b.pids, strconv.Itoa(server.Process.Pid))
	return nil
}

func (b *testbed) onTearDown(cleanup func()) { b.cleanups = append(b.cleanups, cleanup) }

// tearDown stops the servers and removes their data, in the reverse of the order in which they were set up.
func (b *testbed) tearDown() {
	for _, cleanup := range slices.Backward(b.cleanups) {
		cleanup()
	}
	b.cleanups = nil
	b.pids = nil
}

// serveHelper builds and starts one of the commands in internal/tools/benchmarks. It returns the command's address
// once the command is listening.
func (b *testbed) serveHelper(ctx context.Context, name string) (string, error) {
	program, err := b.build(ctx, name, repositoryRoot, "./internal/tools/benchmarks/"+name)
	if err != nil {
		return "", err
	}
	address, err := freeAddress()
	if err != nil {
		return "", err
	}
	if err := b.serve(exec.Command(program, address)); err != nil {
		return "", err
	}
	return address, awaitListening(ctx, address)
}

// residentMegabytes returns the servers' total resident memory, which includes the pages of mapped files.
func (b *testbed) residentMegabytes(ctx context.Context) (float64, error) {
	out, err := exec.CommandContext(ctx, "ps", "-o", "rss=", "-p", strings.Join(b.pids, ",")).Output()
	if err != nil {
		return 0, err
	}
	var total float64
	for field := range strings.FieldsSeq(string(out)) {
		kibibytes, _ := strconv.ParseFloat(field, 64)
		total += kibibytes * 1024 / 1e6
	}
	return total, nil
}

func awaitListening(ctx context.Context, address string) error {
	return eventually(ctx, func(context.Context) error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

// freeAddress returns a loopback address that nothing listens on.
func freeAddress() (string, error) {
	addresses, err := freeAddresses(1)
	if err != nil {
		return "", err
	}
	return addresses[0], nil
}

// freeAddresses returns count different loopback addresses that nothing listens on.
func freeAddresses(count int) ([]string, error) {
	var addresses []string
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		// The listener stays open until the function returns, so that no port is given out twice.
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

// eventually calls try until it succeeds, for up to a minute. It is for waiting until a server has started.
func eventually(ctx context.Context, try func(context.Context) error) error {
	deadline := time.Now().Add(time.Minute)
	for {
		attempt, cancel := context.WithTimeout(ctx, 2*time.Second)
		err := try(attempt)
		cancel()
		if err == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}
