package codec

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"echonntp/internal/test/fixture"
)

type recordedPart struct {
	Filename string
	Data     *string `json:"data_hex"`
}

// TestSamples reads what fmsgd sent or took.
func TestSamples(t *testing.T) {
	var recorded struct {
		Vectors []struct {
			Name         string
			HeaderLength int    `json:"header_length"`
			HasData      bool   `json:"has_data"`
			HeaderHash   string `json:"header_hash"`
			MessageHash  string `json:"message_hash"`
			Fields       struct {
				From, Topic, Pid string
				To               []string
				AddTo            []string `json:"add_to"`
				Time             float64
				Body             recordedPart
				Attachments      []recordedPart
			}
		}
	}
	fixture.OK(t, json.Unmarshal(fixture.Must(os.ReadFile("testdata/vectors.json")), &recorded))
	fixture.Equal(t, len(recorded.Vectors), len(fixture.Must(filepath.Glob("testdata/*.bin"))))
	dataByHash, hashed := map[string][]byte{}, 0
	for _, v := range recorded.Vectors {
		in := bytes.NewReader(fixture.Must(os.ReadFile("testdata/" + v.Name + ".bin")))
		h := fixture.Must(ReadHeader(in))
		fixture.Equal(t, fmt.Sprint(len(h.Raw), h.From, h.To, h.AddTo, h.Time, h.Topic), fmt.Sprint(v.HeaderLength, v.Fields.From, v.Fields.To, v.Fields.AddTo, v.Fields.Time, v.Fields.Topic))
		fixture.Equal(t, h.HeaderHash().String(), cmp.Or(v.HeaderHash, h.HeaderHash().String()))
		want := ""
		for i, part := range append([]recordedPart{v.Fields.Body}, v.Fields.Attachments...) {
			fixture.Equal(t, h.Parts[i].Name, part.Filename)
			want += *cmp.Or(part.Data, new(string))
		}
		data, isKnown := dataByHash[v.MessageHash] // of a duplicate
		if _, size := h.Sizes(); v.HasData || size == 0 {
			var expanded bytes.Buffer
			fixture.OK(t, h.ReadData(&expanded, in))
			fixture.Equal(t, hex.EncodeToString(expanded.Bytes()), want)
			data, isKnown = expanded.Bytes(), true
		} else if h.IsAddTo {
			data, isKnown = dataByHash[h.Pid.String()]
		}
		fixture.Equal(t, in.Len(), 0)
		if isKnown && v.MessageHash != "" {
			fixture.Equal(t, fixture.Must(h.MessageHash(bytes.NewReader(data))).String(), v.MessageHash)
			dataByHash[v.MessageHash] = data
			hashed++
		}
	}
	fixture.Equal(t, hashed, 25) // the others were refused before their data, or fmsgd showed no hash
}

func TestCleanFileName(t *testing.T) {
	for name, want := range map[string]string{
		"a (1).txt": "a_1.txt", "a - b.tar.gz": "a_b.tar.gz", ".profile": "file.profile", "../..": "file", "Grüße aus.png": "Grüße aus.png", "TAKEN.txt": "TAKEN-2.txt",
	} {
		fixture.Equal(t, CleanFileName(name, []string{"taken.TXT"}), want)
	}
}

func FuzzMessage(f *testing.F) {
	for _, path := range fixture.Must(filepath.Glob("testdata/*.bin")) {
		f.Add(fixture.Must(os.ReadFile(path)))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if name := CleanFileName(string(raw), nil); !isFileName(name) || len(name) > MaxCount {
			t.Fatalf("the name %q is not allowed", name)
		}
		in := bytes.NewReader(raw)
		h, err := ReadHeader(in)
		if err != nil {
			return
		}
		fixture.Equal(t, string(h.Raw), string(raw[:len(raw)-in.Len()]))
		var data bytes.Buffer
		err = h.ReadData(&data, in)
		if wire, size := h.Sizes(); int64(data.Len()) > size || err == nil && (int64(data.Len()) != size || len(raw)-in.Len() != len(h.Raw)+int(wire)) {
			t.Fatalf("%d bytes of data for %+v", data.Len(), h)
		}
		fixture.OK(t, h.Encode())
		again := fixture.Must(ReadHeader(bytes.NewReader(h.Raw)))
		for i := range h.Parts {
			h.Parts[i].Deflated, h.Parts[i].WireSize = false, h.Parts[i].Size
		}
		fixture.Equal(t, reflect.DeepEqual(again, h), true)
	})
}
