// Command tutorial serves the live page of docs/tutorial.md, and forwards the page's GraphQL requests to Graft.
//
// Graft sends no CORS headers, so a browser lets a page read Graft's HTTP responses only if the page and the API
// have the same origin. This server gives them one.
package main

import (
	"flag"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8080", "the address on which to serve the page")
	graft := flag.String("graft", "http://127.0.0.1:7400", "the URL of a Graft node")
	flag.Parse()

	graftURL, err := url.Parse(*graft)
	if err != nil {
		log.Fatal(err)
	}
	routes := http.NewServeMux()
	routes.Handle("/", http.FileServer(http.Dir("page")))
	routes.Handle("/graphql", httputil.NewSingleHostReverseProxy(graftURL)) // forwards WebSockets too

	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("the page is at http://%s/", listener.Addr())
	log.Fatal(http.Serve(listener, routes))
}
