// Package faulttest tests clusters of real graft processes under faults. It contains only tests, and they
// need Linux.
//
// Callers on every node run the workloads, and a subscriber follows the change feed, moving from node to node.
// Meanwhile a fault injector, the nemesis, attacks the cluster: it kills, pauses, partitions, overloads, adds and
// removes members, skews their clocks, drops their replies and flips bits in their files. Afterwards the test checks
// that:
//
//   - the history of reads and writes is linearizable;
//   - each acknowledged write is in the state once, and in the feed once;
//   - no refused write is in the state or in the feed;
//   - all members have the same hash of their state.
//
// Start reading at TestFaults in faults_test.go. These commands run the tests, from the root of the repository:
//
//	go test ./internal/testing/faulttest
//	go test ./internal/testing/faulttest -v -run TestFaults -faults.count 500 -faults.seed 7 -timeout 90m
//	go test ./internal/testing/faulttest -v -run Upgrade
//	go -C internal/tools/compare run . failover
//
// A seed fixes the order and the lengths of the faults, but not how the processes interleave. With
// -artifacts, go test keeps the nodes' logs, and a drawing of each history that is not linearizable.
// After a failure, each log ends with the stacks of the node's goroutines.
//
// To add a domain, implement workload in a file like workload_inserts_test.go, and list it in
// newWorkloads.
package faulttest
