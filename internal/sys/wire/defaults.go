package wire

import (
	"errors"
	"time"
)

// What a server uses for an option that is zero.
const (
	// DefaultIdle is the least that IMAP allows (RFC 9051 section 5.4).
	DefaultIdle  = 30 * time.Minute
	DefaultStall = time.Minute
	// DefaultMaxMail is in bytes.
	DefaultMaxMail = 64 << 20
)

// ErrNoTLS refuses options that ask for encryption and give no means for it.
var ErrNoTLS = errors.New("the option ImplicitTLS needs a certificate; set the option TLS too")
