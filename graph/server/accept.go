package server

import (
	"mime"
	"strconv"
	"strings"
)

const (
	mediaJSON     = "application/json"
	mediaResponse = "application/graphql-response+json"
	mediaEvents   = "text/event-stream"
)

// accepted is what an Accept header allows. Its zero value allows nothing that is served.
type accepted struct {
	json   string // the preferred JSON media type, or ""
	events bool
	// eventsFirst says to stream even a single response.
	eventsFirst bool
}

// parseAccept ranks by quality, and then by order. A wildcard stands for application/json, and
// ranks below the types that are named.
func parseAccept(header string) accepted {
	if header == "" || header == "*/*" || header == mediaJSON {
		return accepted{json: mediaJSON}
	}
	const wildcardPenalty = 0.0001 // less than the smallest step of a quality
	var a accepted
	var jsonQuality, eventsQuality float64
	for item := range strings.SplitSeq(header, ",") {
		media, params, err := mime.ParseMediaType(item)
		if err != nil || !isUTF8(params) {
			continue
		}
		quality, err := strconv.ParseFloat(params["q"], 64)
		if err != nil {
			quality = 1
		}
		if media == "*/*" || media == "application/*" {
			media, quality = mediaJSON, quality-wildcardPenalty
		}
		switch {
		case media == mediaEvents:
			eventsQuality = quality
		case (media == mediaJSON || media == mediaResponse) && quality > jsonQuality:
			a.json, jsonQuality = media, quality
		}
	}
	a.events, a.eventsFirst = eventsQuality > 0, eventsQuality > jsonQuality
	return a
}

func isJSON(contentType string) bool {
	if contentType == mediaJSON {
		return true
	}
	media, params, err := mime.ParseMediaType(contentType)
	return err == nil && media == mediaJSON && isUTF8(params)
}

func isUTF8(params map[string]string) bool {
	charset := strings.ToLower(params["charset"])
	return charset == "" || charset == "utf-8" || charset == "utf8"
}
