// Package hosts is the host inventory inside the state machine. It stores hosts and tags, each with a free-form
// JSON config. A tag groups hosts and other tags, and passes its config down to them. In this package a "record" is
// a host or a tag, and a tag is said to "hold" its members.
//
// Every change of a record creates a revision, and revisions are kept for ever. A host stores the ids of the tags
// that hold it directly, so joining or leaving a tag creates a revision of the host. A tag stores the ids of its
// child tags.
//
// To change the inventory, apply a command such as [PutHost]. To read the inventory, call [Read].
//
// # Files
//
// Start with hosts.go, then follow PutHost from host_commands.go into editor_hosts.go.
//
// The data:
//   - hosts.go defines Host and Tag, and keys.go says how they are stored and indexed.
//   - history_store.go stores revisions, and the tombstones of deleted records.
//   - domain.go registers the commands and the kinds of change.
//
// Writing:
//   - host_commands.go, tag_commands.go and import.go define the commands, and commands.go their shared parts.
//   - validate.go checks names, configs and messages.
//   - editor.go defines the editor, through which every command writes records. Its methods are in editor_hosts.go,
//     editor_tags.go, editor_members.go (which records a tag holds) and editor_rights.go (permission checks).
//   - bulk_update.go spreads a very large change of a tag's members over several commits.
//   - rules.go defines the access rules, and the command that sets them.
//
// Reading:
//   - inventory.go looks up records and walks the graph of tags.
//   - effective_config.go merges a host's config with the configs of its tags.
//   - query.go defines queries, plan.go chooses an index for a query, and page.go runs it.
//   - history.go reads the revisions of one record, and past.go reads the inventory as it was at an earlier time.
//   - dns.go contains the lookups for the DNS server, and search.go says which text of a host is searchable.
//
// The change feed:
//   - feed.go defines the JSON form of records, and lists the current records for a new consumer.
//   - feed_filter.go applies a filter to the changes of hosts.
//   - feed_indirect.go reports how a change of a tag affects the hosts under it.
package hosts
