package convert

import (
	"io"
	"strings"
	"testing"

	"echonntp/envelope"
	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func sectionOf(text string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))
}

func envelopeOf(gemtext string) string { return fixture.Envelope(fixture.Message("g", gemtext)) }

func gemtextFormat() cost.Format {
	link := "=> ../" + someID("a") + "/f\n"
	return cost.Format{
		Tokens: []string{"\n", " \n", "\r\n", " ", ">", "> ", "a ", "x", "日", "```\n", "-- \n", "From ", "=", "\x01", link},
		Shapes: []cost.Shape{
			cost.Runs(">", "a "),
			cost.Between(strings.Repeat(">", 960), cost.Runs("a "), "\n"),
			cost.Between(strings.Repeat(">", 50), cost.Runs("a "), "\n"),
		},
	}
}

func TestCostOfRendering(t *testing.T) {
	format := gemtextFormat()
	format.MaxWritten, format.MaxAllocated = 4, 50
	format.Prepare = func(gemtext string) func(io.Writer) {
		packed := sectionOf(envelopeOf(gemtext))
		env := fixture.Must(envelope.Read(packed, limits()))
		return func(out io.Writer) { fixture.OK(t, Render(out, env, packed, Delivery{})) }
	}
	cost.Check(t, format)
}

func TestCostOfRestoring(t *testing.T) {
	format := gemtextFormat()
	format.MaxAllocated = 40
	format.Prepare = func(gemtext string) func(io.Writer) {
		mail := sectionOf(render(t, envelopeOf(gemtext)))
		return func(out io.Writer) { fixture.OK(t, fixture.Must(Restore(mail, mail.Size())).WriteEnvelope(out)) }
	}
	cost.Check(t, format)
}

func TestDeepQuotesAreStoredAtAboutTheirSize(t *testing.T) {
	for _, marks := range []int{30, 400, 960, 20_000} {
		packed := envelopeOf(strings.Repeat(">", marks) + strings.Repeat("a ", 10_000) + "\n")
		checkRoundTrip(t, packed)
		if size := len(render(t, packed)); size > len(packed)*7/4 {
			t.Errorf("with %d marks, %d bytes are stored as %d", marks, len(packed), size)
		}
	}
}

// Earlier releases wrapped a quote of any depth.
func TestDeepQuotesThatWereWrappedAreRestored(t *testing.T) {
	marks := strings.Repeat(">", 960)
	part := strings.Repeat(marks+" a a  \n", 200) + marks + " a\n"
	text := fixture.Must(decodeText(nil, sectionOf(part), textForm{}))
	fixture.Equal(t, string(text), marks+strings.Repeat(" a", 401)+"\n")
}

func TestAForgedCountOfSpacesIsRefused(t *testing.T) {
	mail := strings.Replace(render(t, envelopeOf("a  \n")), fieldSpaces+": 1:2", fieldSpaces+": 1:5000", 1)
	_, err := RestoreWithin(strings.NewReader(mail), int64(len(mail)), 4000)
	fixture.Fails(t, err, "more than the limit of 4000")
}

func TestAttributesPastTheLimitAreIgnored(t *testing.T) {
	attributes := cost.Runs(`k{n} q{n}=">" u{n} = v/`).Make(10_000)
	source := "<title><a " + attributes + "</title>&amp; <a href=x " + attributes + " hidden>one</a> <b hidden>two</b><a href=y>three</a>"
	text, _ := htmlToGemtext(source)
	fixture.Equal(t, text, "& one three\n=> x one\n=> y three\n")
}

func TestCostOfPosts(t *testing.T) {
	const multipart = "Content-Type: multipart/mixed; boundary=b\n\n"
	uuLine := "M" + strings.Repeat("A", 60) + "\n"
	for name, c := range map[string]struct {
		header       string
		tokens       []string
		shapes       []cost.Shape
		maxAllocated int
	}{
		"plain": {"\n", []string{
			"\n", "\r\n", "\xe9", "```\n", "news:", "news://a/", "=> {n}\n", "begin 644 a\n", uuLine, "end\n", "=ybegin size=1 name=a\n", "=ybegin ", " size=1", "=yend\n",
		}, []cost.Shape{cost.Between("begin ", cost.Runs("\n"), "")}, 30},
		"flowed": {"Content-Type: text/plain; format=flowed\n\n", []string{"\n", " \n", ">", "> a \n", "```\n", "``` \n", "-- \n", "a "},
			[]cost.Shape{cost.Between("```", cost.Runs("\n"), ""), cost.Runs(">", "a ")}, 30},
		"enriched": {"Content-Type: text/enriched\n\n", []string{"<param>", "</param>", "<nofill>", "<<", "<", "\n", "a "}, nil, 0},
		"HTML": {"Content-Type: text/html\n\n", []string{
			"<blockquote>", "<pre>", "<ol>", "<li>", "<p>", "<br>", "<a href=x>", "</a>", "<img src=x>", "<img src=data:,>", "<div hidden>",
			"<e{n}>", "<a ", "k{n} ", "<!--", "<script>", "&amp;", "&", "\n", "a ",
		}, []cost.Shape{cost.Between(strings.Repeat("<blockquote>", 20)+"<pre>", cost.Runs("\n"), ""), cost.Between("<a ", cost.Runs("k{n} ", "><a k"), ">")}, 0},
		"quoted-printable": {"Content-Transfer-Encoding: quoted-printable\n\n", []string{" ", "=", "=\n", "=0D\n", "=41", "\r\n"}, nil, 0},
		"MIME": {multipart, []string{"--b\n", "--b\n\ntext\n", "--b\n" + multipart, "--b\n" + named("a") + "\n", "--b--\n", "\n"},
			[]cost.Shape{cost.Between("", cost.Runs("--b\n\n"+strings.Repeat("a", 300)+"\n"), "--b--\n")}, 0},
		"header": {"", []string{"From ", "To: a@b\n", "From: ", "References: ", "<{n}@b> ", "Subject: ", "a,", "\n ", "\n", "Newsgroups: "}, nil, 500},
	} {
		t.Run(name, func(t *testing.T) {
			cost.Check(t, cost.Format{Tokens: c.tokens, Shapes: c.shapes, MaxAllocated: c.maxAllocated, Prepare: cost.Reading(func(body string, out io.Writer) {
				post, err := tryParse(strings.NewReader(c.header + body))
				if err != nil {
					return // a refusal has a cost too
				}
				if message, _, err := compose(post); err == nil {
					_, _ = out.Write(message.Raw)
				}
			})})
		})
	}
}
