package postsocket

import (
	"bufio"
	"encoding/base64"
	"encoding/json"
	"io"
)

// write sends a response as JSON, with its Preview streamed from preview, which holds a copy of the text for each group.
func (r Response) write(w io.Writer, preview io.Reader) error {
	rest, err := json.Marshal(r)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w) // which keeps the first error for Flush
	_, _ = out.WriteString(`{"Preview":"`)
	encoder := base64.NewEncoder(base64.StdEncoding, out)
	if _, err := io.Copy(encoder, preview); err != nil {
		return err
	}
	_ = encoder.Close()
	_, _ = out.WriteString(`",` + string(rest[len("{"):]) + "\n")
	return out.Flush()
}
