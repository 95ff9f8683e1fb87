package resolvers_test

import (
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestAnAccountHasOneVoteAndIsItsOwnVoter(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	voter := root.SessionOf(root.Account("a@example.com", "rankings:write"))
	voter.Want(`mutation { a: vote(input: {board: "b", member: "x"}) b: vote(input: {board: "b", member: "x"})
		c: vote(input: {board: "b", member: "y"}) }`, `{"a":1,"b":1,"c":1}`)
	voter.Want(`{ r: ranking(name: "b") { size score(member: "none") votes { member value } top(first: 1)
		{ nodes { member score rank } pageInfo { hasNextPage } } } }`,
		`{"r":{"size":2,"score":null,"votes":[{"member":"y","value":1}],
			"top":{"nodes":[{"member":"y","score":1,"rank":1}],"pageInfo":{"hasNextPage":true}}}}`)
	voter.Fails(`mutation { vote(input: {board: "b", member: "x", voter: "another"}) }`, fault.Forbidden, "its own voter")
	voter.Fails(`{ ranking(name: "b") { votes(voter: "another") { member } } }`, fault.Forbidden, "its own voter")
	root.Fails(`mutation { vote(input: {board: "b", member: "x"}) }`, fault.BadInput, "voter")
	root.Fails(`mutation { putRanking(name: "b", voting: ONE_PER_MEMBER) { name } }`, fault.Conflict, "has votes")
	root.Fails(`{ ranking(name: "b") { top(after: "x") { nodes { member } } } }`, fault.BadInput, "cursor")
}

func TestTheTopIsSentAgainOnlyWhenItChanges(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	root := cluster.Leader().As(t)
	next := root.On(cluster.Running(cluster.Leader())[0]).Subscribe(`subscription { t: rankingTop(name: "b", first: 1) { member score } }`)
	testkit.Check(t, testcluster.Same(next(), `{"t":[]}`))
	root.Do(`mutation { addToScore(input: {board: "b", member: "x", by: 5}) }`)
	testkit.Check(t, testcluster.Same(next(), `{"t":[{"member":"x","score":5}]}`))
	root.Do(`mutation { a: addToScore(input: {board: "b", member: "y"})
		b: addToScore(input: {board: "other", member: "y", by: 9})
		c: addToScore(input: {board: "b", member: "y", by: 5}) }`)
	testkit.Check(t, testcluster.Same(next(), `{"t":[{"member":"y","score":6}]}`))
	root.Do(`mutation { putRanking(name: "b", ttl: "1ms") { name } }`)
	testkit.Check(t, testcluster.Same(next(), `{"t":[]}`))
}
