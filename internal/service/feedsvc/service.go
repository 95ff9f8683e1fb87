package feedsvc

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/feed"
)

// Service is what a node's consumers share.
type Service struct {
	node    *cluster.Node
	loaders map[feed.Kind]Loader
	ctx     context.Context
	// Close ends the polls that are waiting.
	Close context.CancelFunc
}

// New returns the Service of a node. A kind whose packed changes only refer to data needs a loader.
func New(node *cluster.Node, loaders map[feed.Kind]Loader) *Service {
	s := &Service{node: node, loaders: loaders}
	s.ctx, s.Close = context.WithCancel(context.Background())
	return s
}

// Reader returns a Reader of the changes that a selector selects and that a session's caller may see.
func (s *Service) Reader(session *cluster.Session, selector *Selector) Reader {
	return Reader{Selector: selector, Session: session, loaders: s.loaders}
}
