//go:build linux

package faulttest

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
)

// dialerOf returns the node whose process dialed an accepted connection, or nil if that process has
// closed the connection. The traffic is encrypted and all nodes dial from the same IP address, so the answer has to
// come from the kernel's table of sockets.
func dialerOf(conn net.Conn, nodes []*node) *node {
	inode := dialerInode(conn)
	if inode == "" {
		// The table is read a page at a time, and a row that moves meanwhile can be missed.
		inode = dialerInode(conn)
	}
	for _, n := range nodes {
		if holdsSocket(n.pid.Load(), inode) {
			return n
		}
	}
	return nil
}

// dialerInode returns the inode of the socket at the other end of a loopback connection, or "".
func dialerInode(conn net.Conn) string {
	const localColumn, remoteColumn, inodeColumn = 1, 2, 9
	table, err := os.Open("/proc/net/tcp")
	if err != nil {
		return ""
	}
	defer table.Close()
	// The dialer's local port is this end's remote port, and the other way round.
	local := portSuffix(conn.RemoteAddr())
	remote := portSuffix(conn.LocalAddr())
	rows := bufio.NewScanner(table)
	for rows.Scan() {
		row := strings.Fields(rows.Text())
		if len(row) <= inodeColumn {
			continue
		}
		if strings.HasSuffix(row[localColumn], local) && strings.HasSuffix(row[remoteColumn], remote) {
			return row[inodeColumn]
		}
	}
	return ""
}

func portSuffix(address net.Addr) string { return fmt.Sprintf(":%04X", address.(*net.TCPAddr).Port) }

func holdsSocket(pid int64, inode string) bool {
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // the pattern is valid
	for _, descriptor := range descriptors {
		if target, err := os.Readlink(descriptor); err == nil && target == "socket:["+inode+"]" {
			return true
		}
	}
	return false
}
