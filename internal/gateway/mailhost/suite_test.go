package mailhost_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/mailhttps"
	"echonntp/internal/gateway/misfin"
	"echonntp/internal/node/queue"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// network is what the suite must know of a network with mailboxes.
type network struct {
	gateway.Network
	table      string // its keys in config.toml
	hostPrefix string // before a domain, in the name of the domain's host
	fullCode   string // its answer for a full mailbox
	// hasThreads and hasFiles say whether its letters have reply links and attachments.
	hasThreads, hasFiles bool
}

func networks() []network {
	const withCertificate = "domain = 'DOMAIN'\ncertificate = 'CERTIFICATE'\nkey = 'CERTIFICATE'\nca = 'AUTHORITY'\n"
	return []network{
		{Network: misfin.Network(), table: "hostname = 'DOMAIN'", fullCode: "45 the mailbox is full"},
		{Network: fmsg.Network(), table: withCertificate, hostPrefix: "fmsg.", fullCode: "101 (user full)", hasThreads: true, hasFiles: true},
		{Network: mailhttps.Network(), table: withCertificate + "poll = '200ms'", hostPrefix: "mail.", fullCode: "507", hasThreads: true, hasFiles: true},
	}
}

func TestEveryNetworkWithMailboxesIsInTheSuite(t *testing.T) {
	for _, table := range reflect.VisibleFields(reflect.TypeFor[gateway.Config]()) {
		if table.Type.Kind() != reflect.Struct {
			continue
		}
		_, hasLists := table.Type.FieldByName("Lists")
		name := table.Tag.Get("toml")
		if hasLists && !slices.ContainsFunc(networks(), func(n network) bool { return n.Name == name }) {
			t.Errorf("config.toml has lists for %s; add that network to networks in this file", name)
		}
	}
}

// The conditions under which a behaviour applies to a network.
func always(network) bool       { return true }
func sendsPosts(n network) bool { return !n.ReadersFetch }
func hasThreads(n network) bool { return n.hasThreads }
func hasFiles(n network) bool   { return n.hasFiles }

// inEachNetwork runs a behaviour between two sites of each network to which it applies.
func inEachNetwork(t *testing.T, applies func(network) bool, behaviour func(t *testing.T, a, b *site)) {
	t.Parallel()
	for _, n := range networks() {
		if applies(n) {
			t.Run(n.Name, func(t *testing.T) {
				t.Parallel()
				a, b := newSites(t, n)
				behaviour(t, a, b)
			})
		}
	}
}

// Attempts so far: enough for the cut form and a notice, and two weeks' worth.
const severalAttempts, allAttempts = 4, 2000

func hostIsDown(out *letter.Delivery) error {
	return letter.HostDown{Host: out.Recipient.Host, Cause: errors.New("no route")}
}

func TestAFollowUpWaitsForItsLetter(t *testing.T) {
	inEachNetwork(t, always, func(t *testing.T, a, b *site) {
		a.fault = hostIsDown
		a.send(b.mailTo("ann"), "Plan", "The letter", "Message-ID: <first@a>")
		a.setRetries(map[string]queue.Item{a.queuedAt(0).Name: {Attempts: 9, Next: time.Now().Add(5 * time.Minute)}})
		a.fault = nil
		a.send(b.mailTo("ann"), "Re: Plan", "The follow-up", "In-Reply-To: <first@a>")
		a.send(b.mailTo("ann"), "Other", "Another matter")
		b.await("ann", "Another matter")
		fixture.Equal(t, a.queuedAt(1).Attempts, 0)

		a.retryAfter(1)
		followUp := b.await("ann", "The follow-up")
		fixture.Contains(t, b.mails("ann", "")[1], "The letter")
		if a.network.hasThreads {
			fixture.Equal(t, rig.Field(followUp, "In-Reply-To"), rig.Field(b.await("ann", "The letter"), "Message-ID"))
		}
	})
}

func TestAFollowUpBetraysNoBlindCopy(t *testing.T) {
	inEachNetwork(t, hasThreads, func(t *testing.T, a, b *site) {
		// The blind copy goes last, so that its ID is the last that the mail gets.
		a.fault = func(out *letter.Delivery) error {
			if out.Recipient.Mailbox == "bob" {
				return errors.New("busy")
			}
			return nil
		}
		a.send(b.mailTo("ann"), "Plan", "The letter", "Message-ID: <first@a>", "Bcc: "+b.mailTo("bob"))
		a.fault = nil
		a.retryAfter(1)
		a.send(b.mailTo("ann"), "Re: Plan", "The follow-up", "In-Reply-To: <first@a>", "Bcc: "+b.mailTo("bob"))
		for _, reader := range []string{"ann", "bob"} {
			fixture.Equal(t, rig.Field(b.await(reader, "The follow-up"), "In-Reply-To"), rig.Field(b.await(reader, "The letter"), "Message-ID"))
		}
		fixture.Lacks(t, strings.Join(b.mails("ann", ""), ""), "bob@")
	})
}

func TestAPostThatIsTooMuchForTheLineGoesInItsCutForm(t *testing.T) {
	inEachNetwork(t, sendsPosts, func(t *testing.T, a, b *site) {
		a.subscribe(b, "ann")
		a.post(fixture.Message("general", "After an outage\n"+strings.Repeat("word ", 300)+"the end\n"))
		a.fault = hostIsDown
		a.retryAfter(100)
		a.fault = nil
		a.retryAfter(100)
		fixture.Contains(t, b.await("ann", "After an outage"), "the end")

		a.fault = func(out *letter.Delivery) error {
			if len(out.Files) > 0 || len(out.Text) > 1500 {
				return errors.New("i/o timeout")
			}
			return nil
		}
		a.post(fixture.Message("general", "A film\n"+strings.Repeat("word ", 1000)), "film.mkv", "frames")
		a.flush()
		fixture.Equal(t, len(a.queued()), 1)
		a.retryAfter(severalAttempts)
		fixture.Contains(t, b.await("ann", "A film"), "is only in Echomail")
		fixture.Equal(t, len(a.queued()), 0)
	})
}

func TestANULInASubjectStopsNoPost(t *testing.T) {
	inEachNetwork(t, sendsPosts, func(t *testing.T, a, b *site) {
		a.subscribe(b, "ann")
		a.fault = func(out *letter.Delivery) error {
			fixture.Lacks(t, out.Subject+out.Text, "\x00")
			return nil
		}
		a.post(fixture.Message("general", "The text\n", "Subj: Beans\x00and peas"))
		a.flush()
		fixture.Contains(t, rig.Field(b.await("ann", "The text"), "Subject"), "Beans", "and peas")
	})
}

func TestOnlySomeoneWhoHasTakenNothingIsDropped(t *testing.T) {
	inEachNetwork(t, sendsPosts, func(t *testing.T, a, b *site) {
		a.subscribe(b, "ann", "bob")
		a.fault = func(out *letter.Delivery) error {
			if out.Recipient.Mailbox == "bob" || strings.Contains(out.Text, "poison") {
				return errors.New("it broke off")
			}
			return nil
		}
		subscribers := func() int { return len(fixture.Must(a.general().Subscribers())) }
		a.post(fixture.Message("general", "poison 1\n"))
		a.retryAfter(severalAttempts)
		fixture.Equal(t, len(a.mails("ann", "A list keeps failing")), 1)
		a.retryAfter(allAttempts)
		fixture.Equal(t, len(a.mails("ann", "A list skipped a post")), 1)
		fixture.Equal(t, subscribers(), 2)

		for _, text := range []string{"poison 2\n", "poison 3\n", "sound\n"} {
			a.post(fixture.Message("general", text))
		}
		a.retryAfter(allAttempts)
		b.await("ann", "sound")
		fixture.Equal(t, subscribers(), 1)
		fixture.Contains(t, a.await("ann", "Taken off a list"), "bob@b.test")
		fixture.Equal(t, len(a.queued()), 0)
	})
}

func TestARefusedPostDropsNobodyButAMissingMailboxDoes(t *testing.T) {
	inEachNetwork(t, sendsPosts, func(t *testing.T, a, b *site) {
		a.subscribe(b, "general", "nobody") // that list takes no post from a stranger
		a.post(fixture.Message("general", "one\n"))
		a.post(fixture.Message("general", "two\n"))
		a.flush()
		fixture.Equal(t, len(a.queued()), 0)
		fixture.Equal(t, a.general().Has(b.Mailboxes.Address("general")), true)
		fixture.Equal(t, a.general().Has(b.Mailboxes.Address("nobody")), false)
	})
}

func TestAllOfAnAuthorsLettersCountTowardsTheRate(t *testing.T) {
	inEachNetwork(t, always, func(t *testing.T, a, b *site) {
		b.set("letters_per_minute = 3")
		a.send(b.mailTo("general"), "Hello", "Refused")
		b.awaitLog("only subscribers may post")
		a.send(b.mailTo("general"), "subscribe", "Obeyed")
		b.awaitLog("obeyed")
		a.send(b.mailTo("ann"), "Third", "Delivered")
		b.await("ann", "Delivered")
		a.send(b.mailTo("ann"), "Fourth", "Put off")
		b.awaitLog("more than 3 letters a minute")
		fixture.Equal(t, len(b.mails("ann", "Put off")), 0)

		b.set("")
		a.retryAfter(1)
		b.await("ann", "Put off")
	})
}

func TestAFullMailboxTakesNoLetterUntilThereIsRoom(t *testing.T) {
	inEachNetwork(t, always, func(t *testing.T, a, b *site) {
		b.set("limits.inbox = '1 KiB'")
		a.send(b.mailTo("ann"), "Long", "Filling "+strings.Repeat("word ", 250))
		b.await("ann", "Filling")
		a.send(b.mailTo("ann"), "More", "Put off")
		a.retryAfter(1)
		fixture.Contains(t, a.queuedAt(0).Error, a.network.fullCode)
		a.send(b.mailTo("bob"), "More", "For another account")
		b.await("bob", "For another account")
		fixture.Equal(t, len(b.mails("ann", "Put off")), 0)
		fixture.Equal(t, len(b.mails("ann", "Your mailbox is full")), 1)

		b.set("")
		a.retryAfter(1)
		b.await("ann", "Put off")
	})
}

func withFiles(to string, namesAndTypes ...string) string {
	mail := "To: " + to + "\nSubject: Files\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nSome files\n"
	for pair := range slices.Chunk(namesAndTypes, 2) {
		mail += fmt.Sprintf("--b\nContent-Type: %s\nContent-Disposition: attachment; filename=\"%s\"\n\ndata\n", pair[1], pair[0])
	}
	return mail + "--b--\n"
}

func TestAttachmentsKeepTheirTypesUnderDistinctNames(t *testing.T) {
	inEachNetwork(t, hasFiles, func(t *testing.T, a, b *site) {
		a.fault = func(out *letter.Delivery) error {
			seen := map[string]bool{}
			for _, file := range out.Files {
				seen[strings.ToLower(file.Name)] = true
			}
			fixture.Equal(t, len(seen), len(out.Files))
			return nil
		}
		a.write(withFiles(b.mailTo("ann"), "photo", "image/png", "Photo", "image/gif", "i.doc", "application/msword", "İ.doc", "application/rtf"))
		a.flush()
		fixture.Contains(t, b.await("ann", "Some files"), "filename=photo\n", "filename=Photo-2\n", "filename=i.doc\n", "-3.doc",
			"Type: image/png", "Type: image/gif", "Type: application/msword", "Type: application/rtf")

		b.subscribe(a, "ann")
		a.write(withFiles(b.mailTo("general"), "photo", "image/png"))
		a.flush()
		fixture.Eventually(t, "a post", func() bool { return b.posts() == 1 })
		post := fixture.Must(b.general().Read(fixture.Must(b.general().Listing()).At(0)))
		fixture.Equal(t, post.Files[0].Name, "photo.png")
	})
}

func TestAListsAnswerIsTrueAndAReplyToItIsNotPublished(t *testing.T) {
	inEachNetwork(t, always, func(t *testing.T, a, b *site) {
		obey := func(subject, text, answer string, fields ...string) string {
			a.send(b.mailTo("general"), subject, text, fields...)
			fixture.Eventually(t, "the list's answer", func() bool { return len(b.queued()) > 0 })
			b.flush()
			return a.await("ann", answer)
		}
		obey("Hello", "unsubscribe", "You are not on")
		welcome := obey("Hello", "subscribe", "You have joined")
		b.post(fixture.Message("general", "news\n"))
		isPromised := strings.Contains(welcome, "You will get each new post")
		fixture.Equal(t, len(b.queued()) == 1, isPromised)
		b.flush()

		subject, link := "Away: "+rig.Field(welcome, "Subject"), "In-Reply-To: "+rig.Field(welcome, "Message-ID")
		if a.network.hasThreads {
			subject = "Away"
		}
		a.send(b.mailTo("general"), subject, "I am away until May", link)
		b.awaitLog("own letter")
		a.send(b.mailTo("general"), "Beans", "A new letter")
		fixture.Eventually(t, "the new letter's post", func() bool { return b.posts() > 1 })
		obey("Re: "+rig.Field(welcome, "Subject"), "unsubscribe", "You have left", link)
		fixture.Equal(t, b.posts(), 2)
	})
}
