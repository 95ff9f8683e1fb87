// Package benchmarks measures Graft on its own, mostly as real processes. It has only Go benchmarks. The command in
// internal/tools/compare, which measures Graft against other systems, also runs these by name with the right flags:
//
//	go -C internal/tools/compare run . hosts
//
// Start reading at serve, in process_test.go. The subdirectories bare and shop are servers that compare uses.
package benchmarks
