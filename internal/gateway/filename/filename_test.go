package filename_test

import (
	"strings"
	"testing"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway/filename"
	"echonntp/internal/test/fixture"
)

func TestNoProgramTakesTwoFileNamesForTheSame(t *testing.T) {
	var names filename.Set
	long := strings.Repeat("x", 300)
	for _, pair := range [][2]string{
		{"a.txt", "a.txt"}, {"dir/A.TXT", "A-2.TXT"}, {"a-2.txt", "a-2-3.txt"}, {"ß", "ß"}, {"SS", "SS-4"}, {"i", "i"}, {"İ", "İ-5"},
		{"\u00e9", "\u00e9"}, {"e\u0301", "e\u0301-6"}, {"", "file"}, {"..", "file-7"}, {long + "1.png", long[:220] + ".png"}, {long + "2.png", long[:220] + "-8.png"},
	} {
		fixture.Equal(t, names.Take(pair[0]), pair[1])
	}
}

func TestOnlyASoundMediaTypeIsKept(t *testing.T) {
	for label, want := range map[string]string{
		"Image/GIF": "image/gif", "text/plain;charset=KOI8-R;x=y": "text/plain; charset=KOI8-R", "": "image/png", "gif": "image/png",
		"application/octet-stream": "image/png", "multipart/mixed; boundary=b": "image/png", "image/gif\r\nBcc: a@b": "image/png",
		"image/" + strings.Repeat("x", 300): "image/png",
	} {
		fixture.Equal(t, convert.MediaTypeOfFile(convert.WithMediaType(envelope.Attachment{Name: "a.png"}, label)), want)
	}
}
