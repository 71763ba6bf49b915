package column

import "encoding/binary"

// Writer and Reader pack numbers and texts into a column's value.
type Writer []byte

// Number appends a number.
func (w *Writer) Number(n int64) { *w = binary.AppendVarint(*w, n) }

// Texts appends texts.
func (w *Writer) Texts(texts ...string) {
	for _, text := range texts {
		w.Number(int64(len(text)))
		*w = append(*w, text...)
	}
}

// Reader unpacks without allocating, as it is on the path of every message in a FETCH.
// Past its end it gives zero values.
type Reader string

// Number reads a number.
func (r *Reader) Number() int64 {
	n, size := binary.Varint([]byte((*r)[:min(len(*r), binary.MaxVarintLen64)]))
	*r = (*r)[max(size, 0):]
	return n
}

// Count reads a length, which cannot be more than what is left.
func (r *Reader) Count() int {
	n := r.Number()
	return int(min(max(n, 0), int64(len(*r))))
}

// Text reads a text.
func (r *Reader) Text() string {
	size := r.Count()
	text := (*r)[:size]
	*r = (*r)[size:]
	return string(text)
}

// textAt returns one of the texts of a record that is a number and then texts, without copying it.
func textAt(record []byte, index int) (text []byte) {
	_, size := binary.Varint(record)
	record = record[max(size, 0):]
	for range index + 1 {
		length, size := binary.Varint(record)
		record = record[max(size, 0):]
		length = min(max(length, 0), int64(len(record)))
		text, record = record[:length], record[length:]
	}
	return text
}

// firstNumber returns the number that a record starts with.
func firstNumber(record []byte) int64 {
	n, _ := binary.Varint(record)
	return n
}
