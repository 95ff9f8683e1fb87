package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/node"
)

type clusterCommands struct {
	Status      statusCommand      `cmd:"" help:"List the members, with their role, health, lag and version."`
	Invite      inviteCommand      `cmd:"" help:"Print what a new node needs for --join. It holds the cluster secret."`
	Remove      removeCommand      `cmd:"" help:"Remove a member, unless that would cost the majority."`
	Promote     promoteCommand     `cmd:"" help:"Give a replica a vote."`
	Demote      demoteCommand      `cmd:"" help:"Make a voter a replica."`
	Transfer    transferCommand    `cmd:"" help:"Make another voter the leader."`
	Verify      verifyCommand      `cmd:"" help:"Check that all members hold the same data."`
	ConfirmTime confirmTimeCommand `cmd:"" help:"Say that the leader's clock is right, after a leap of it or when the cluster's time is ahead."`
	Recover     recoverCommand     `cmd:"" help:"Make a stopped survivor a new cluster of one, when the majority is lost for good."`
}

type statusCommand struct {
	output
	remote
}

const statusFields = `{ nodeId leaderId members { id role raftAddress url version healthy lag diskFull problem } }`

type clusterStatus struct {
	NodeID   string  `json:"nodeId"`
	LeaderID *string `json:"leaderId"`
	Members  []struct {
		ID          string  `json:"id"`
		Role        string  `json:"role"`
		RaftAddress string  `json:"raftAddress"`
		URL         string  `json:"url"`
		Version     string  `json:"version"`
		Healthy     bool    `json:"healthy"`
		Lag         *int64  `json:"lag"`
		DiskFull    bool    `json:"diskFull"`
		Problem     *string `json:"problem"`
	} `json:"members"`
}

func (c statusCommand) Run(ctx context.Context) error {
	return c.show(ctx, "{ cluster "+statusFields+" }", nil)
}

func (c statusCommand) show(ctx context.Context, query string, variables client.Variables) error {
	status, err := ask[clusterStatus](ctx, c.remote, query, variables)
	if fault.CodeOf(err) == fault.BadInput && strings.Contains(err.Error(), `"problem"`) { // a node that is not upgraded yet has run nothing
		status, err = ask[clusterStatus](ctx, c.remote, strings.Replace(query, " problem ", " ", 1), variables)
	}
	if err != nil {
		return err
	}
	var text strings.Builder
	text.WriteString("ID\tROLE\tHEALTH\tLAG\tVERSION\tRAFT\tURL\n")
	for _, m := range status.Members {
		health, lag := "ok", "-"
		switch {
		case m.Lag == nil:
			health = "unreachable"
		case m.Problem != nil:
			health = "problem"
		case !m.Healthy:
			health = "no leader"
		case m.DiskFull:
			health = "disk full"
		}
		if m.Lag != nil {
			lag = fmt.Sprint(*m.Lag)
		}
		fmt.Fprintf(&text, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", m.ID, strings.ToLower(m.Role), health, lag, m.Version, m.RaftAddress, m.URL)
	}
	for _, m := range status.Members {
		if m.Problem != nil {
			fmt.Fprintf(&text, "%s: %s.\n", m.ID, *m.Problem)
		}
	}
	if status.LeaderID == nil {
		fmt.Fprintf(&text, "%s knows no leader.", status.NodeID)
	}
	return c.print(status, text.String())
}

// memberChange is a command that changes one member, and then shows the status.
type memberChange struct {
	ID string `arg:"" help:"The member, as graft cluster status names it."`
	statusCommand
}

func (c memberChange) mutate(ctx context.Context, field string) error {
	return c.show(ctx, "mutation ($id: ID!) { "+field+"(id: $id) "+statusFields+" }", client.Variables{"id": c.ID})
}

type (
	removeCommand  struct{ memberChange }
	promoteCommand struct{ memberChange }
	demoteCommand  struct{ memberChange }
)

func (c removeCommand) Run(ctx context.Context) error  { return c.mutate(ctx, "removeMember") }
func (c promoteCommand) Run(ctx context.Context) error { return c.mutate(ctx, "promoteMember") }
func (c demoteCommand) Run(ctx context.Context) error  { return c.mutate(ctx, "demoteMember") }

type transferCommand struct {
	ID string `arg:"" optional:"" help:"The voter. By default, the one that is furthest along."`
	statusCommand
}

func (c transferCommand) Run(ctx context.Context) error {
	return c.show(ctx, "mutation ($to: ID) { transferLeadership(to: $to) "+statusFields+" }", client.Variables{"to": c.ID})
}

type inviteCommand struct {
	output
	remote
}

func (c inviteCommand) Run(ctx context.Context) error {
	invitation, err := ask[string](ctx, c.remote, "mutation { inviteMember }", nil)
	if err != nil {
		return err
	}
	return c.print(map[string]string{"invite": invitation}, invitation)
}

type verifyCommand struct {
	output
	remote
}

func (c verifyCommand) Run(ctx context.Context) error {
	result, err := ask[struct {
		Index   int64 `json:"index"`
		OK      bool  `json:"ok"`
		Members []struct {
			ID    string `json:"id"`
			Hash  string `json:"hash,omitempty"`
			Error string `json:"error,omitempty"`
		} `json:"members"`
	}](ctx, c.remote, "mutation { verifyCluster { index ok members { id hash error } } }", nil)
	if err != nil {
		return err
	}
	var text strings.Builder
	hashes := map[string]bool{}
	for _, m := range result.Members {
		if m.Hash == "" {
			fmt.Fprintf(&text, "%s\tno hash: %s\n", m.ID, m.Error)
			continue
		}
		hashes[m.Hash] = true
		fmt.Fprintf(&text, "%s\t%s\n", m.ID, m.Hash)
	}
	switch {
	case result.OK:
		fmt.Fprintf(&text, "The members agree at index %d.", result.Index)
	case len(hashes) > 1:
		// A majority does not show who is right: members that caught up by one snapshot share its faults.
		err = fmt.Errorf("the members differ at index %d, and any of them may be the right one: "+
			"take graft backup --local from each and compare the data before you replace a disk", result.Index)
	default:
		err = errors.New("not every member could be checked")
	}
	return errors.Join(c.print(result, text.String()), err)
}

type confirmTimeCommand struct {
	output
	remote
}

func (c confirmTimeCommand) Run(ctx context.Context) error {
	setBack, err := askOnce[string](ctx, c.remote, "mutation { confirmClusterTime }", nil)
	if err != nil {
		return err
	}
	text := "The cluster follows the leader's clock."
	if setBack != "0s" {
		text += " Its time was " + setBack + " ahead, and has been set back."
	}
	return c.print(map[string]string{"setBack": setBack}, text)
}

type recoverCommand struct {
	Data string `env:"GRAFT_DATA" default:"${data}" placeholder:"DIR" help:"The survivor's data directory."`
	output
}

func (c recoverCommand) Run() error {
	if err := cluster.Recover(c.Data, node.Handlers()); err != nil {
		return err
	}
	return c.print(map[string]string{"data": c.Data}, fmt.Sprintf(
		"%s is now a cluster of one. Empty the data directories of all other nodes, start this one, and let them join it.", c.Data))
}
