// Package dns answers DNS for the zone graft: hosts, tags, services and the leader.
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
	// ttl is how many seconds a resolver may keep an answer, or the lack of one.
	ttl = 5
	// maxUDPBytes avoids fragments, and bounds what a forged sender can have sent to another.
	maxUDPBytes                            = 1232
	maxRecords, maxQueries, maxConnections = 1000, 256, 1000
)

// Config has the two sockets of one address, which the server closes.
type Config struct {
	UDP net.PacketConn
	TCP net.Listener
}

// Server is safe for concurrent use.
type Server struct {
	node    *cluster.Node
	log     *slog.Logger
	servers []*dns.Server
	slots   chan struct{}
	serving sync.WaitGroup
}

// Start starts to serve. DNS has no tokens, so whoever reaches it reads as a caller with the scopes for that.
func Start(config Config, node *cluster.Node, log *slog.Logger) *Server {
	s := &Server{node: node, log: log, slots: make(chan struct{}, maxQueries)}
	s.servers = []*dns.Server{{PacketConn: config.UDP, UDPSize: maxUDPBytes}, {Listener: netutil.LimitListener(config.TCP, maxConnections)}}
	for _, server := range s.servers {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = s, sync.OnceFunc(func() { close(started) })
		s.serving.Go(func() {
			defer server.NotifyStartedFunc()
			if err := server.ActivateAndServe(); err != nil {
				log.Error("the DNS port has stopped", "error", err)
			}
		})
		<-started
	}
	return s
}

// Close may be called again.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, server := range s.servers {
		_ = server.ShutdownContext(ctx) // it has stopped before
	}
	s.serving.Wait()
}

// ServeDNS implements dns.Handler. The library has refused what is no query with one question.
func (s *Server) ServeDNS(w dns.ResponseWriter, request *dns.Msg) {
	select {
	case s.slots <- struct{}{}:
	default: // the client asks again
		return
	}
	reply, size := new(dns.Msg).SetReply(request), dns.MinMsgSize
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
	if edns != nil {
		size = min(int(edns.UDPSize()), maxUDPBytes)
		reply.SetEdns0(maxUDPBytes, false)
	}
	if _, overTCP := w.RemoteAddr().(*net.TCPAddr); overTCP {
		size = dns.MaxMsgSize
	}
	answers := len(reply.Answer)
	reply.Truncate(size)
	// Addresses of targets are a courtesy, and after TCP there is nothing to try.
	reply.Truncated = len(reply.Answer) < answers && size != dns.MaxMsgSize
	_ = w.WriteMsg(reply) // the client asks again
}

// answer reads this node's own copy, so that names resolve through an election.
func (s *Server) answer(reply *dns.Msg, question dns.Question) {
	if !dns.IsSubDomain(zone, question.Name) || question.Qclass != dns.ClassINET || question.Qtype == dns.TypeAXFR || question.Qtype == dns.TypeIXFR {
		reply.Rcode = dns.RcodeRefused
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	l := &lookup{Msg: reply, Question: question, ctx: ctx}
	session, err := s.node.Vouch(access.Caller{Name: "dns", Scopes: []access.Scope{hosts.ReadHosts(), services.Name("").ReadScope()}}).Begin(cluster.Options{Local: true})
	name := strings.TrimSuffix("."+strings.ToLower(plain(question.Name)), "."+zone)
	exists := name == ".leader"
	if exists {
		err = l.leader(s.node.Leader())
	} else if err == nil {
		err = session.Read(ctx, hosts.ReadHosts(), func(r kv.Reader) (err error) {
			exists, err = l.find(r, name)
			return err
		})
	}
	if err != nil {
		s.log.Debug("a DNS query has failed", "error", err)
		reply.Rcode, reply.Answer, reply.Extra = dns.RcodeServerFailure, nil, nil
		return
	}
	rand.Shuffle(len(reply.Answer), func(i, j int) { reply.Answer[i], reply.Answer[j] = reply.Answer[j], reply.Answer[i] })
	if reply.Authoritative = true; len(reply.Answer) == 0 {
		reply.Ns = []dns.RR{authority()}
	}
	if !exists {
		reply.Rcode = dns.RcodeNameError
	}
}

// plain undoes the escapes of a name.
func plain(name string) string {
	packed := make([]byte, 256)
	end, err := dns.PackDomainName(name, packed, 0, nil, false)
	var text []byte
	for at := 0; err == nil && at < end-1; at += int(packed[at]) + 1 {
		text = append(append(text, packed[at+1:at+1+int(packed[at])]...), '.')
	}
	return string(text)
}

func header(name string, kind uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: kind, Class: dns.ClassINET, Ttl: ttl}
}

func authority() dns.RR {
	return &dns.SOA{Hdr: header(zone, dns.TypeSOA), Ns: "leader." + zone, Mbox: "hostmaster." + zone, Serial: 1, Refresh: 3600, Retry: 600, Expire: 86400, Minttl: ttl}
}
