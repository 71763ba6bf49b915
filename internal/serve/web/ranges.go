package web

import (
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"
)

// mendRange rewrites a request's Range field where http.ServeContent would depart from RFC 9110 section 14.
// size is the size of the content.
func mendRange(r *http.Request, size int64) {
	unit, set, _ := strings.Cut(r.Header.Get("Range"), "=")
	// An unknown unit is ignored (section 14.2). So is a range of an empty file, which no Content-Range could describe.
	if !strings.EqualFold(unit, "bytes") || size == 0 || r.Method == http.MethodPost {
		r.Header.Del("Range")
		return
	}
	ranges := strings.Split(set, ",")
	for i, text := range ranges {
		first, last, isRange := strings.Cut(strings.TrimSpace(text), "-")
		switch {
		case !isRange:
		case first == "" && last != "" && strings.Trim(last, "0") == "":
			// The last 0 bytes cannot be sent (section 14.1.2), just as a range after the end cannot.
			ranges[i] = strconv.FormatInt(size, 10) + "-"
		default:
			ranges[i] = withinInt64(first) + "-" + withinInt64(last)
		}
	}
	r.Header.Set("Range", "bytes="+strings.Join(ranges, ","))
}

// withinInt64 shortens a number that is too large to parse (section 14.1.1).
func withinInt64(number string) string {
	if _, err := strconv.ParseUint(number, 10, 63); errors.Is(err, strconv.ErrRange) {
		return strconv.FormatInt(math.MaxInt64, 10)
	}
	return number
}
