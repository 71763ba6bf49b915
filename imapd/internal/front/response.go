package front

import "bytes"

const extensions = " ID COMPRESS=DEFLATE SORT SORT=DISPLAY THREAD=REFERENCES THREAD=ORDEREDSUBJECT"

// Write passes the library's responses on, and amends a few. The library writes a short one in one piece.
func (c *Conn) Write(p []byte) (int, error) {
	_, err := c.out().Write(c.amend(p))
	return len(p), err
}

func (c *Conn) amend(p []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := c.current.name
	if name == "FETCH" { // the only responses that hold a mail's text
		return p
	}
	replace := func(old, with string) []byte { return bytes.Replace(p, []byte(old), []byte(with), 1) }
	has := func(prefix string) bool { return bytes.HasPrefix(p, []byte(prefix)) }
	switch {
	case name == "IDLE" && has("+ idling\r\n"), name == "AUTHENTICATE" && string(p) == "+ \r\n", name == "AUTHENTICATE" && has("+ =\r\n"):
		c.continues = true
	case has(c.current.tag + " NO [SERVERBUG]"):
		// The session words all of its own errors, so this is the library failing to parse something.
		return []byte(c.current.tag + " BAD [CLIENTBUG] Syntax error: an argument is malformed\r\n")
	case has(c.current.tag + " NO "):
		c.noteRefusal(c.current)
	case name == "ENABLE" && has("* ENABLED "): // the library can enable only UTF8=ACCEPT and IMAP4rev2
		c.plainNames.Store(true)
	case name == "COMPRESS":
		return replace(" OK NOOP completed", " OK DEFLATE active")
	case c.plainNames.Load() && nameResponse().Match(p):
		return unescapeName(p)
	case c.result != nil && (has("* SEARCH") || has("* ESEARCH")):
		return c.result
	case c.result != nil && has(c.current.tag+" OK "):
		return replace("SEARCH completed", name+" completed")
	case name != "CAPABILITY" && name != "LOGIN" && name != "AUTHENTICATE":
	case c.loggedIn:
		p = replace(" LITERAL-", "") // RFC 7888 section 5: never beside LITERAL+
		return replace(" APPENDLIMIT=", extensions+" APPENDLIMIT=")
	default:
		return replace(" AUTH=PLAIN", c.loginCapabilities())
	}
	return p
}

func (c *Conn) loginCapabilities() string {
	capabilities := " ID"
	if c.offersTLS() {
		capabilities += " STARTTLS"
	}
	if !c.TakesPasswords() {
		return capabilities + " LOGINDISABLED"
	}
	return capabilities + " AUTH=PLAIN"
}
