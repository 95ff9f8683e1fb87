// Package benchmarks holds the measurements that have no peer. The command in internal/tools/compare runs them too.
package benchmarks
