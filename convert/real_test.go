package convert

import (
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func encoded(kind, encoding, body string) string {
	return "Content-Type: " + kind + "\nContent-Transfer-Encoding: " + encoding + "\n\n" + body
}

func TestSubjectsAsPeopleSendThem(t *testing.T) {
	for raw, want := range map[string]string{
		"=?iso-8859-1?Q?It=92s_5_=80?=":                          "It’s 5 €",
		"=?us-ascii?Q?Gr=C3=BC=C3=9Fe?=":                         "Grüße",
		"=?gb2312?B?1tDO?= =?GB2312?B?xA==?=":                    "中文",
		"=?utf-8?B?w6k?= and =?utf-8?q?a b=?=":                   "é and a b=",
		"=?koi8-r?Q?\xc4=C1?=\n =?utf-8?q?=21?=":                 "да!",
		"=?iso-2022-jp?B?GyRCRnw=?= =?iso-2022-jp?B?S1wbKEI=?=":  "日本",
		"\x1b$BF|K\\\x1b(B":                                      "日本",
		"=?x-unknown?q?=C3=A9?==?utf-7?q?+AOk?= =?utf-7?q?a+-?=": "ééa+",
		"=?utf-8?b?!!?= =? x ?=":                                 "=?utf-8?b?!!?= =? x ?=",
	} {
		post := parse(t, "Subject: "+raw+"\n\nx")
		fixture.Equal(t, post.Subject+post.Assumed, want)
	}
}

func TestCharsetsGoByAnyName(t *testing.T) {
	for _, c := range [][3]string{
		{"ANSI_X3.4-1968", "Grüße", "Grüße"}, {"ISO-8859-1", "Grüße", "Grüße"}, {"X-UNKNOWN", "Grüße", "Grüße"}, {"made-up", "plain", "plain"},
		{"cp932", "\x93\xfa", "日"}, {"CP-1251", "\xe4", "д"}, {"iso8859_2", "\xb3", "ł"}, {"ms949", "\xc7\xd1", "한"}, {"cp850", "\x82", "é"},
		{"utf-7", "1 +- 1 +2D3eAA-.", "1 + 1 😀."}, {"iso-2022-kr", "\x1b$)C\x0eGQ\x0f!", "한!"}, {"UTF8", "é", "é"},
		{"ru_RU.KOI8-R", "\xc4", "д"}, {`"de_DE.ISO-8859-15@euro"`, "\xa4", "€"},
	} {
		post := parse(t, encoded("text/plain; charset="+c[0], "7-bit", c[1]))
		fixture.Equal(t, post.Text+post.Assumed, c[2]+"\n")
	}
}

func TestAnAssumedCharsetIsReported(t *testing.T) {
	for mail, want := range map[string]string{
		"\n\xc4\xc1": "windows-1252", "Subject: \xe9\n\nx": "windows-1252", named("\xe9"): "windows-1252", "Organization: \xe9\n\nx": "",
		multipartOf("alternative", "\nplain", "Content-Type: text/html\n\n\xe9"):                  "",
		"Subject: \xc4\n" + multipartOf("mixed", "Content-Type: text/plain; charset=koi8-r\n\nx"): "",
	} {
		fixture.Equal(t, parse(t, mail).Assumed, want)
	}
}

// describe gives a post's gemtext, and then its files.
func describe(t *testing.T, mail string) string {
	post := parse(t, mail)
	text := post.Text
	for _, file := range post.Attachments {
		text += "[" + file.Name + " " + string(fixture.Must(io.ReadAll(io.NewSectionReader(file.Content, 0, file.Size)))) + "]"
	}
	return text
}

func TestPartsAsPeopleSendThem(t *testing.T) {
	const html, flowed = "Content-Type: text/html\n\n", "Content-Type: text/plain; format=flowed\n\n"
	const uu = "begin 644 cat.txt\n#0V%T\n`\nend\n"
	for name, c := range map[string][2]string{
		"meta":          {html + "<meta charset=\"windows-1251\">\xe4\xe0", "да\n"},
		"raw name":      {named("Fr\xf6sche.txt"), "[Frösche.txt x]"},
		"loose name":    {"Content-Type: image/png name*0*=utf-8''a%20;name*1=b c.png\n\nx", "[a b c.png x]"},
		"PDF":           {encoded("application/pdf", "quoted-printable", "a\r\nb=0Ac=\r\nd"), "[attachment.pdf a\r\nb\ncd]"},
		"PDF with LF":   {encoded("application/pdf", "quoted-printable", "a\nb=0A"), "[attachment.pdf a\r\nb\n]"},
		"attached diff": {encoded("application/x-patch", "quoted-printable", "a=0D\r\nb\r\n"), "[attachment.bin a\r\nb\n]"},
		"patch":         {encoded("text/plain", "quoted-printable", "-a=0D\r\n+b=0D\r\n"), "-a\r\n+b\r\n"},
		"encoded ends":  {encoded("text/plain", "Quoted_Printable", "a=0D=0Ab \t\n\fc = d=2 =  \ne"), "a\nb\n\fc = d=2 e\n"},
		"spaced name":   {encoded("text/plain", "Quoted Printable (sic)", "a=3Db"), "a=b\n"},
		"named text": {
			multipartOf("mixed", "Content-Disposition: inline; filename=msg.txt\n\nHi", "Content-Disposition: inline; filename=log.txt\n\nx"),
			"Hi\n[log.txt x]",
		},
		"inner end": {
			multipartOf("mixed", strings.TrimSuffix(multipartOf("alternative", "\nHi"), "\n--alternative--\n"), named("a")), "Hi\n[a x]",
		},
		"enriched": {
			"Content-Type: text/enriched\n\n<color><param>red</param>One</color>\nline <<3\n\n<nofill>a\nb</nofill>\n", "One line <3\na\nb\n",
		},
		"other forms": {
			multipartOf("alternative", "\nplain", "Content-Type: text/watch-html\n\nw", "Content-Type: text/x-amp-html\n\na",
				"Content-Type: text/html; charset=utf-8\n\n\xff", "Content-Type: text/calendar\n\nc"),
			"plain\n[attachment.ics c]",
		},
		"hidden": {
			html + `<div style="color:red; DISPLAY: none !important"><div>a</div><br>b</div><p hidden>c<p>seen<img src="http://x/t" width=1 height="1">` +
				`<table><tr><td style="display:none">d<td>cell</table><img src="data:image/gif;base64,R0lG" alt="Logo"><b><i hidden>e</b> end`,
			"seen\n\ncell\n\nLogo end\n[attachment.gif GIF]",
		},
		"preview line": {
			html + `<div style="max-height:0px;overflow:hidden">a</div><p style="opacity:0">b</p><div hidden>c</font>d</div><p style="opacity:0.5">seen`, "seen\n",
		},
		"not for mail": {
			html + `<xml><o:PixelsPerInch>96</o:PixelsPerInch></xml><iframe src="x"><script src="y"></script></iframe>` +
				`<noscript><b>seen</b></noscript> <a href="javascript:go()">too</a>`,
			"seen too\n",
		},
		"linked data":  {html + `<a href="data:image/jpg,big"><img src="data:image/jpg,big"></a>`, "[attachment.jpg big]"},
		"uuencode":     {"\nBefore\n" + uu + "After\n", "Before\nAfter\n[cat.txt Cat]"},
		"x-uuencode":   {encoded("text/plain", "x-uuencode", uu), "[cat.txt Cat]"},
		"only example": {"\n```\n" + uu + "```\nbegin 644 times\nover\n", "```\n" + uu + "```\nbegin 644 times\nover\n"},
		"yEnc":         {"\nSee\n=ybegin line=128 size=3 name=a b.bin\r\n\x8b\x8d=@\r\n=yend size=3 crc32=" + fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte("ac\xd6"))) + "\n", "See\n[a b.bin ac\xd6]"},
		"mid-sentence": {flowed + "Type \n``` to start, or \n``` \nalone.\n\n```\ncode \n```\n", "Type ``` to start, or ``` alone.\n\n```\ncode\n```\n"},
		"stray space":  {flowed + "Like so: \n```sh\ncode\n```\n", "Like so:\n```sh\ncode\n```\n"},
	} {
		if got := describe(t, c[0]); got != c[1] {
			t.Errorf("%s: got %q, want %q", name, got, c[1])
		}
	}
}

func TestWhatNobodyCouldReadIsRefused(t *testing.T) {
	const separator = "From sam@example.org Tue Feb 16 17:23:34 2016\n"
	full := strings.Repeat("M"+strings.Repeat("A", 60)+"\n", 10)
	for _, c := range [][2]string{
		{"Content-Type: application/x-pkcs7-mime; smime-type=signed-data\n\nx", "S/MIME"},
		{multipartOf("mixed", "Content-Type: text/plain\nHello there\n\nBye", named("a")), "an empty line before each part's text"},
		{strings.TrimSuffix(multipartOf("mixed", multipartOf("alternative", "\nHi")), "--alternative--\n\n--mixed--\n"), "cut off"},
		{"Content-Type: message/partial; number=1\n\nx", "one piece of several"},
		{multipartOf("mixed", "\n", "Content-Type: application/pgp-encrypted\n\nVersion: 1", named("encrypted.asc")), "encrypted"},
		{"\n-----BEGIN PGP MESSAGE-----\n", "encrypted"},
		{separator + "Subject: a\n\nx\n\n" + separator + "Subject: b\n\ny\n", "an mbox of several"},
		{separator + multipartOf("mixed", "\nx") + "\n" + separator + "Subject: b\n\ny\n", "an mbox of several"},
		{"\nbegin 644 big.zip\n" + full, "several parts of a file in uuencode"},
		{"\n" + full + "end\n", "several parts of a file in uuencode"},
		{"\n=ybegin part=1 total=2 line=128 size=9 name=a\n=ypart begin=1 end=3\nabc\n=yend size=3\n", "several parts of a file in yEnc"},
		{"\n=ybegin line=128 size=3 name=a\nabc\n=yend size=3 crc32=00000000\n", "checksum"},
	} {
		_, err := tryParse(strings.NewReader(c[0]))
		fixture.Fails(t, err, c[1])
	}
}

func TestReadersSeeLinesAsTheyWereWrapped(t *testing.T) {
	wide, long := strings.Repeat("word ", 15)+"eighty", strings.Repeat("word ", 16)+"more"
	wide = wide[1:]
	encoded := encodeText(wide + "\n> " + wide[2:] + "\nspace \n  \n> quote  \n-- \n" + long + " \n")
	part, form := encoded.text, encoded.form
	fixture.Equal(t, part, wide+"\n> "+wide[2:]+"\nspace\n\n> quote\n-- \n"+strings.Repeat("word ", 14)+" \nword word more\n")
	fixture.Equal(t, form.spaces, "3 1:2 1:2 2")
	// As format 1 stored a trailing space.
	fixture.Equal(t, string(fixture.Must(decodeText(nil, sectionOf("space  \n\n"), textForm{}))), "space \n")
}

func TestALinkToAnotherGroupStaysNews(t *testing.T) {
	link := func(id string) string { return "=> news:" + someID(id) + "@echomail.invalid\n" }
	message, _, err := Compose(Draft{Sender: fixture.Sender, Group: "g", Text: link("a") + link("b"), IsElsewhere: func(id string) bool { return id == someID("b") }})
	fixture.OK(t, err)
	fixture.Equal(t, string(message.Text), "=> ../"+someID("a")+"/index.gmi\n"+link("b"))
}

func TestAPostLosesTheNewsServerInAnArticlesAddress(t *testing.T) {
	id := someID("a")
	pasted, relative := "news://localhost:1119/"+id+"@echomail.invalid", "=> ../"+id+"/index.gmi"
	for text, want := range map[string]string{
		pasted:                   relative,
		"<s" + pasted + ">":      relative,
		"=> " + pasted + " This": relative + " This",
		"See " + pasted + ".":    "See news:" + id + "@echomail.invalid.",
		"news://[::1]:119/" + id + "%40echomail.invalid?group=local.g&key=7": relative,
		"```\n" + pasted + "\n```":         "```\n" + pasted + "\n```",
		"news://example.org/a@example.org": "news://example.org/a@example.org",
	} {
		message, _, err := Compose(Draft{Sender: fixture.Sender, Group: "g", Text: text + "\n"})
		fixture.OK(t, err)
		fixture.Equal(t, string(message.Text), want+"\n")
	}
}
