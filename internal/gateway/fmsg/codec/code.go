package codec

import (
	"cmp"
	"fmt"
	"slices"
)

// Code is a host's answer to a header, or from UserUnknown on its answer for one recipient.
type Code byte

// The codes.
const (
	Invalid Code = iota + 1
	UnsupportedVersion
	Undisclosed
	TooBig
	InsufficientResources
	ParentNotFound
	TooOld
	FutureTime
	TimeTravel
	Duplicate
	AcceptAddTo

	Continue Code = 64
	SkipData Code = 65

	UserUnknown      Code = 100
	UserFull         Code = 101
	UserNotAccepting Code = 102
	UserDuplicate    Code = 103
	UserUndisclosed  Code = 105
	Accept           Code = 200
)

func (c Code) String() string {
	meaning := map[Code]string{
		Invalid: "invalid", UnsupportedVersion: "unsupported version", Undisclosed: "refused without a reason", TooBig: "too big",
		InsufficientResources: "insufficient resources", ParentNotFound: "parent not found", TooOld: "too old", FutureTime: "future time",
		TimeTravel: "dated before its parent", Duplicate: "duplicate", AcceptAddTo: "add-to accepted", Continue: "continue", SkipData: "skip data",
		UserUnknown: "user unknown", UserFull: "user full", UserNotAccepting: "user not accepting", UserDuplicate: "user duplicate",
		UserUndisclosed: "user refused without a reason", Accept: "accepted",
	}[c]
	return fmt.Sprintf("%d (%s)", byte(c), cmp.Or(meaning, "not a code of fmsg"))
}

// IsDelivered reports whether the recipient has the message, now or from before.
func (c Code) IsDelivered() bool { return c == Accept || c == UserDuplicate || c == Duplicate }

// IsFinal reports whether sending the same bytes again would get the same answer.
func (c Code) IsFinal() bool {
	return c.IsDelivered() || slices.Contains([]Code{
		Invalid, UnsupportedVersion, TooBig, ParentNotFound, TooOld, TimeTravel, UserUnknown, UserNotAccepting, UserUndisclosed,
	}, c)
}

// Refusal is an error that is answered with a code. Any other error ends the connection without one.
type Refusal struct {
	Code   Code
	Reason string
}

func (r Refusal) Error() string { return r.Code.String() + ": " + r.Reason }

// Because returns a Refusal with the code.
func (c Code) Because(format string, args ...any) error {
	return Refusal{c, fmt.Sprintf(format, args...)}
}
