package imapd

import "encoding/binary"

// recordWriter and recordReader pack numbers and texts into a column's value.
// Unpacking is on the path of every message in a FETCH, so it allocates nothing.
type recordWriter []byte

func (w *recordWriter) number(n int64) { *w = binary.AppendVarint(*w, n) }

func (w *recordWriter) texts(texts ...string) {
	for _, text := range texts {
		w.number(int64(len(text)))
		*w = append(*w, text...)
	}
}

// recordReader gives zero values past its end.
type recordReader string

func (r *recordReader) number() int64 {
	n, size := binary.Varint([]byte((*r)[:min(len(*r), binary.MaxVarintLen64)]))
	*r = (*r)[max(size, 0):]
	return n
}

// count reads a length, which cannot be more than what is left.
func (r *recordReader) count() int {
	n := r.number()
	return int(min(max(n, 0), int64(len(*r))))
}

func (r *recordReader) text() string {
	size := r.count()
	text := (*r)[:size]
	*r = (*r)[size:]
	return string(text)
}
