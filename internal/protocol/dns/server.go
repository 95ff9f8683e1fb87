// Package dns answers DNS queries for the zone "graft.", which names hosts, tags, services and the leader. Start
// reading at Server.ServeDNS; lookup.go finds the records of each kind of name.
package dns

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/netutil"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/services"
)

const (
	zone = "graft."
	// ttl is how many seconds a resolver may cache an answer, including the answer that a name does not exist.
	ttl = 5
	// maxUDPBytes avoids IP fragments, and limits how much a query with a forged source can send to its victim.
	maxUDPBytes    = 1232
	maxRecords     = 1000 // in one section of a reply
	maxQueries     = 256  // that are answered at the same time
	maxConnections = 1000
	queryTimeout   = 2 * time.Second
)

// Config holds the UDP and TCP sockets, which listen on the same address. The server closes them.
type Config struct {
	UDP net.PacketConn
	TCP net.Listener
}

// Server answers DNS queries. It is safe for concurrent use.
type Server struct {
	node    *cluster.Node
	log     *slog.Logger
	servers []*dns.Server
	slots   chan struct{} // holds a value for each query that is being answered
	serving sync.WaitGroup
}

// Start serves DNS in the background. DNS has no tokens, so any client that reaches the port may read the names and
// addresses of all hosts and services.
func Start(config Config, node *cluster.Node, log *slog.Logger) *Server {
	s := &Server{node: node, log: log, slots: make(chan struct{}, maxQueries)}
	s.servers = []*dns.Server{
		{PacketConn: config.UDP, UDPSize: maxUDPBytes},
		{Listener: netutil.LimitListener(config.TCP, maxConnections)},
	}
	for _, server := range s.servers {
		started := make(chan struct{})
		server.Handler = s
		server.NotifyStartedFunc = sync.OnceFunc(func() { close(started) })
		s.serving.Go(func() {
			defer server.NotifyStartedFunc() // in case the server fails before it has started
			if err := server.ActivateAndServe(); err != nil {
				log.Error("the DNS port has stopped", "error", err)
			}
		})
		<-started
	}
	return s
}

// Close stops the server. It may be called more than once.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, server := range s.servers {
		_ = server.ShutdownContext(ctx) // it fails if the server has stopped already
	}
	s.serving.Wait()
}

// ServeDNS implements dns.Handler. The library has already refused most messages that are not a query with
// one question.
func (s *Server) ServeDNS(w dns.ResponseWriter, request *dns.Msg) {
	select {
	case s.slots <- struct{}{}:
	default: // the server is overloaded, and the client will retry
		return
	}
	reply := new(dns.Msg).SetReply(request)
	edns := request.IsEdns0()
	switch {
	case request.Opcode != dns.OpcodeQuery || len(request.Question) != 1:
		reply.Rcode = dns.RcodeNotImplemented
	case edns != nil && edns.Version() != 0:
		reply.Rcode = dns.RcodeBadVers
	default:
		s.answer(reply, request.Question[0])
	}
	<-s.slots

	maxBytes := dns.MinMsgSize
	if edns != nil {
		maxBytes = min(int(edns.UDPSize()), maxUDPBytes)
		reply.SetEdns0(maxUDPBytes, false)
	}
	_, overTCP := w.RemoteAddr().(*net.TCPAddr)
	if overTCP {
		maxBytes = dns.MaxMsgSize
	}
	answers := len(reply.Answer)
	reply.Truncate(maxBytes)
	// The flag makes the client retry over TCP. That is pointless if it uses TCP already, or if only the additional
	// addresses of SRV targets were cut, which are optional.
	reply.Truncated = len(reply.Answer) < answers && !overTCP
	_ = w.WriteMsg(reply) // if the reply is lost, the client retries
}

// answer fills in the reply to a question.
func (s *Server) answer(reply *dns.Msg, question dns.Question) {
	isZoneTransfer := question.Qtype == dns.TypeAXFR || question.Qtype == dns.TypeIXFR
	if !dns.IsSubDomain(zone, question.Name) || question.Qclass != dns.ClassINET || isZoneTransfer {
		reply.Rcode = dns.RcodeRefused
		return
	}
	exists, err := s.addRecords(reply, question)
	if err != nil {
		s.log.Debug("a DNS query has failed", "error", err)
		reply.Rcode = dns.RcodeServerFailure
		reply.Answer, reply.Extra = nil, nil
		return
	}

	shuffle(reply.Answer)
	reply.Authoritative = true
	if len(reply.Answer) == 0 {
		reply.Ns = []dns.RR{authority()}
	}
	if !exists {
		reply.Rcode = dns.RcodeNameError
	}
}

// addRecords adds the records that answer a question, and reports whether the name exists. It reads this node's own
// copy of the state without asking the leader, so that names still resolve during an election.
func (s *Server) addRecords(reply *dns.Msg, question dns.Question) (exists bool, _ error) {
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	l := &lookup{Msg: reply, Question: question, ctx: ctx}
	name := strings.TrimSuffix("."+strings.ToLower(unescape(question.Name)), "."+zone)
	if name == ".leader" {
		return true, l.addLeader(s.node.Leader())
	}

	caller := access.Caller{Name: "dns", Scopes: []access.Scope{hosts.ReadHosts(), services.Name("").ReadScope()}}
	session, err := s.node.Vouch(caller).Begin(cluster.Options{Local: true})
	if err != nil {
		return false, err
	}
	return cluster.Read(ctx, session, hosts.ReadHosts(), func(r kv.Reader) (bool, error) { return l.find(r, name) })
}

func shuffle[T any](items []T) {
	rand.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}

// unescape removes the backslash escapes from a name. It packs the name into the wire format, where each label is a
// length followed by raw bytes, and joins those labels with dots. It returns "" for a name that is not valid.
func unescape(name string) string {
	packed := make([]byte, maxNameBytes+1)
	end, err := dns.PackDomainName(name, packed, 0, nil, false)
	if err != nil {
		return ""
	}
	var text []byte
	for at := 0; at < end-1; {
		length := int(packed[at])
		text = append(text, packed[at+1:at+1+length]...)
		text = append(text, '.')
		at += 1 + length
	}
	return string(text)
}

func header(name string, recordType uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: recordType, Class: dns.ClassINET, Ttl: ttl}
}

// authority returns the zone's SOA record.
func authority() dns.RR {
	return &dns.SOA{
		Hdr:     header(zone, dns.TypeSOA),
		Ns:      "leader." + zone,
		Mbox:    "hostmaster." + zone,
		Serial:  1,
		Refresh: 3600,
		Retry:   600,
		Expire:  86400,
		Minttl:  ttl,
	}
}
