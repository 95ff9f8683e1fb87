package feedsvc

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/feed"
)

// Service reads the feed for all the consumers on one node.
type Service struct {
	node    *cluster.Node
	loaders map[feed.Kind]Loader
	ctx     context.Context
	// Close ends the polls that are waiting.
	Close context.CancelFunc
}

// New returns the Service of a node. loaders must include a Loader for each kind whose packed changes hold only a
// reference to their data.
func New(node *cluster.Node, loaders map[feed.Kind]Loader) *Service {
	s := &Service{node: node, loaders: loaders}
	s.ctx, s.Close = context.WithCancel(context.Background())
	return s
}

// Reader returns a Reader for the session's caller. It yields the selected changes that the caller may see.
func (s *Service) Reader(session *cluster.Session, selector *Selector) Reader {
	return Reader{Selector: selector, Session: session, loaders: s.loaders}
}
