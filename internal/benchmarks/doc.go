// Package benchmarks measures a node through its public API. docs/performance.md has the results.
package benchmarks
