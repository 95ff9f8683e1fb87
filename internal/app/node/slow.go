package node

import (
	"net/http"
	"time"
)

// dropSlow ends a download whose client has stopped reading. Such a client would otherwise hold on to its connection
// and to the file of a backup.
func dropSlow(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { next.ServeHTTP(timedWriter{w}, r) }
}

// timedWriter gives the client a minute to accept each write.
type timedWriter struct{ http.ResponseWriter }

func (w timedWriter) Write(p []byte) (int, error) {
	control := http.NewResponseController(w.ResponseWriter)
	_ = control.SetWriteDeadline(time.Now().Add(time.Minute)) // if this fails, so does the write
	return w.ResponseWriter.Write(p)
}
