package web

// robots keeps crawlers from the searches, which are costly, and from the forms and the copies of pages (RFC 9309).
// It names no group, since anyone may read it.
const robots = `User-agent: *
Disallow: /*?q=
Disallow: /*&q=
Disallow: /*?order=
Disallow: /*?reply
Disallow: /*?compose
Disallow: /*?login
Disallow: /login$
Disallow: /login?
Disallow: /account$
Disallow: /invite?
Disallow: /*.eml$
Disallow: /*.mbox$
`

func (r *request) robots() {
	rules := robots
	if r.Node.Config().Web.PublicGroups == "" {
		rules = "User-agent: *\nDisallow: /\n"
	}
	r.send("text/plain; charset=utf-8", []byte(rules))
}
