package envelope_test

import (
	"bytes"
	"fmt"
	"log"
	"strings"

	"echonntp/envelope"
)

// A message and its attachment are packed into an envelope, and found in it again.
func Example() {
	message, err := envelope.Compose([]envelope.Field{
		{Name: "Sender", Value: strings.Repeat("A", 52)},
		{Name: "Group", Value: "general"},
		{Name: "Subj", Value: "Hello"},
	}, "The notes are attached.\n")
	if err != nil {
		log.Fatal(err)
	}
	notes := envelope.Attachment{Name: "notes.txt", Size: 5, Content: strings.NewReader("notes")}
	var packed bytes.Buffer
	if err := envelope.Write(&packed, message, []envelope.Attachment{notes}); err != nil {
		log.Fatal(err)
	}

	env, err := envelope.Read(&packed, envelope.Limits{Envelope: 1 << 20, Message: 1 << 16, Files: 10})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("subject:", env.Message.Get("Subj"))
	fmt.Println("same msgid:", env.Message.ID == message.ID)
	for _, file := range env.Files {
		fmt.Println("file:", file.Name)
	}
	// Output:
	// subject: Hello
	// same msgid: true
	// file: .
	// file: notes.txt
}
