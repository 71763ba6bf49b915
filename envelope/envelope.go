// Package envelope reads and writes NNCP-Echomail's ECHO 1.0 container and the
// message file inside it. Only the message file is ever held in memory.
//
// Reading accepts all that the specification allows. Writing keeps to the
// narrower form that the prototype mailer on other nodes accepts.
package envelope

import "fmt"

const (
	magic      = "ECHO 1.0"
	terminator = "end"

	// MessageName is the name of the message file within an envelope.
	MessageName = "."
)

// Limits bounds what Read accepts.
type Limits struct {
	Envelope int64 // bytes in all
	Message  int64 // bytes in the message file
	Files    int   // files, the message file included
}

// File locates one file within an envelope.
type File struct {
	Name   string
	Offset int64
	Size   int64
	Line   string // its line in the envelope's header as written, without the LF
}

// Envelope describes an envelope that Read found valid.
type Envelope struct {
	Message *Message
	Files   []File // in order, the message file among them
	End     int64  // the offset after the last file
	Size    int64  // greater than End if bytes follow the last file
}

// InvalidError reports input that breaks the format or passes a limit. Unlike
// a failure to read, it will happen again with the same input.
type InvalidError struct {
	Cause string
	// PastLimit says that a higher limit may let the input through.
	PastLimit bool
}

func (e *InvalidError) Error() string { return e.Cause }

// BadInput marks the error as the input's fault.
func (*InvalidError) BadInput() {}

func invalid(format string, args ...any) error {
	return &InvalidError{Cause: fmt.Sprintf(format, args...)}
}

func pastLimit(format string, args ...any) error {
	return &InvalidError{Cause: fmt.Sprintf(format, args...), PastLimit: true}
}
