// Package cluster makes a Raft store one node of a cluster. It founds and joins clusters, keeps the
// membership, runs the leader's timers, and lets any node take writes and linearizable reads.
//
// Start with [Start] in node.go. Every protocol then reaches the data through a [Session], which is where
// permissions are checked. [Node.Authenticate] (auth.go) turns a request's token into a [Pass], and
// [Pass.Begin] (session.go) turns the Pass into a Session.
//
// # A write
//
//  1. [Write] (write.go) gives the command an id (idempotency.go), checks the caller's permissions and
//     validates the command. Because of the id, the command takes effect once, however often it is sent.
//  2. The leaderClient (leader_client.go) sends the command to the leader, and retries through elections.
//     The calls between members are listed in peers.go.
//  3. On the leader, the proposer (proposer.go) checks that this node is fit to lead, that every member can
//     apply the command, and that no member's disk is full. It then hands the command to package raftstore.
//  4. Once a majority has stored the command, every node applies it in package engine. The leader's
//     result goes back to Write, which makes sure that the session's later reads see the change.
//
// A node authenticates callers against its own copy of the state, which may be behind. So each write carries
// a witness: the keys that the authentication read, and a hash of their values. If one of the values has
// changed, the state machine does not run the command, and Write authenticates the caller again.
//
// # A read
//
//  1. [Read] (session.go) calls [Session.Authorize].
//  2. The session's first Authorize waits at the read barrier (barrier.go): the node asks the leader for its
//     commit index, and waits until it has applied the log up to that index. [Options.Local] skips this step.
//  3. Authorize checks the caller's token again in the state, which is now current, and checks the scope.
//  4. Read runs the caller's function on this node's copy of the state.
//
// A subscription (follow.go) starts like a read, and then follows the change feed.
//
// # Background work
//
// A [Node] is made of components, which startup.go creates and connects. These have a loop of their own:
//
//   - presence (presence.go) founds the cluster, or asks the leader to admit this node (admit.go).
//   - timekeeper (time.go) compares this node's clock with the voters' clocks.
//   - diskWatch (disk.go) notices when the disk is nearly full.
//   - repairer (repair.go) replaces a damaged state with a good copy.
//   - supervisor (supervisor.go), on the leader, watches the members and gives each its role (membership.go).
//   - choreRunner (chores.go), on the leader, proposes timed work such as expiry.
package cluster
