package server

import "time"

// SetTiming replaces the timeout for connection_init, the keep-alive interval and the write timeout.
func (s *Server) SetTiming(init, keepAlive, write time.Duration) {
	s.timing = timing{init: init, keepAlive: keepAlive, write: write}
}
