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

// dialerOf returns the node whose process dialed an accepted connection, or nil if it has hung up.
// The traffic is TLS and all of it comes from one address, so only the kernel can tell.
func dialerOf(conn net.Conn, nodes []*node) *node {
	inode := dialerInode(conn)
	if inode == "" { // the table is read in pages, and a row can slip between two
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
	local, remote := portSuffix(conn.RemoteAddr()), portSuffix(conn.LocalAddr())
	for rows := bufio.NewScanner(table); rows.Scan(); {
		row := strings.Fields(rows.Text())
		if len(row) > inodeColumn && strings.HasSuffix(row[localColumn], local) && strings.HasSuffix(row[remoteColumn], remote) {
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
