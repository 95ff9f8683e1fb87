package node

import (
	"net/http"
	"time"
)

// dropSlow ends a download whose client has stopped reading, which would keep its connection and a backup's file.
func dropSlow(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { next.ServeHTTP(timedWriter{w}, r) }
}

type timedWriter struct{ http.ResponseWriter }

func (w timedWriter) Write(p []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(time.Minute)) // the write then fails too
	return w.ResponseWriter.Write(p)
}
