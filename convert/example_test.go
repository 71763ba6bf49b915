package convert_test

import (
	"bytes"
	"fmt"
	"log"
	"net/mail"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
)

// An envelope becomes ordinary mail, which gives it back byte for byte.
func Example() {
	text := "```Echomail\nSender: " + strings.Repeat("A", 52) + "\nGroup: general\nSubj: Hello\n```\nHello, all.\n"
	packed := fmt.Sprintf("ECHO 1.0\n%d .\nend\n%s", len(text), text)
	env, err := envelope.Read(strings.NewReader(packed), envelope.Limits{Envelope: 1 << 20, Message: 1 << 16, Files: 10})
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	if err := convert.Render(&file, env, strings.NewReader(packed), convert.Delivery{Newsgroup: "echo.general"}); err != nil {
		log.Fatal(err)
	}
	parsed, err := mail.ReadMessage(bytes.NewReader(file.Bytes()))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("subject:", parsed.Header.Get("Subject"))

	stored, err := convert.Restore(bytes.NewReader(file.Bytes()), int64(file.Len()))
	if err != nil {
		log.Fatal(err)
	}
	var restored strings.Builder
	if err := stored.WriteEnvelope(&restored); err != nil {
		log.Fatal(err)
	}
	fmt.Println("same envelope:", restored.String() == packed)
	// Output:
	// subject: Hello
	// same envelope: true
}
