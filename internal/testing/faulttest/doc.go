// Package faulttest tests clusters of real graft processes under faults. It has only tests, and they
// need Linux.
//
// Callers on every node run the workloads, and a subscriber follows the feed from node to node, while
// a nemesis kills, pauses, partitions, overloads, adds and removes members, skews their clocks, loses
// their answers and flips bits in their files. Afterwards the history must be
// linearizable, each acknowledged write must be once in the state and once in the feed, no refused
// write may be in either, and the members' hashes must agree.
//
//	go test ./internal/testing/faulttest
//	go test ./internal/testing/faulttest -v -run TestFaults -faults.count 500 -faults.seed 7 -timeout 90m
//	go test ./internal/testing/faulttest -v -run Upgrade
//	go -C internal/tools/compare run . failover
//
// A seed fixes the order and the lengths of the faults, but not how the processes interleave. With
// -artifacts, go test keeps the nodes' logs, which after a failure end in their goroutines' stacks,
// and a drawing of each history that is not linearizable.
//
// To add a domain, implement workload in a file like workload_inserts_test.go, and list it in
// newWorkloads.
package faulttest
