package web

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/chromedp/chromedp"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestTakingPartInChromiumBehindAProxy(t *testing.T) {
	t.Parallel()
	b, n := newBrowser(t), rig.NewNode(t)
	n.Configure("[web]\npublic_groups = '*'")
	rig.AddAccounts(n)
	parent := n.Receive(fixture.Message("garden", "Are they up?\n", "Subj: Beans"))
	archive := &url.URL{Scheme: "http", Host: n.Serve("--http", "0").Address("HTTP")}
	forward := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(archive)
		r.Out.Host = r.In.Host
		r.Out.Header.Set("X-Forwarded-Proto", "https")
	}}
	proxy := httptest.NewServer(http.StripPrefix("/forum", forward))
	defer proxy.Close()
	reply := proxy.URL + "/forum/local.garden/" + parent + "/?reply"

	b.follow(chromedp.Navigate(reply))
	b.look("login")
	b.do(chromedp.SendKeys(chromedp.CSS("[name=name]"), "bob"), chromedp.SendKeys(chromedp.CSS("[name=password]"), "secret"))
	b.follow(chromedp.Click(chromedp.CSS("button.main")))
	fixture.Equal(t, b.value("location.href"), reply)
	b.do(chromedp.SendKeys(chromedp.CSS("textarea"), "They are."))
	b.value(`(chosen => { chosen.items.add(new File(["sown"], "notes.txt")); document.querySelector("[type=file]").files = chosen.files })(new DataTransfer)`)
	b.follow(chromedp.Click(chromedp.CSS("[name=preview]")))
	b.look("reply")
	b.follow(chromedp.Click(chromedp.CSS("[name=post]")))
	fixture.Contains(t, b.value("document.body.innerText"), "2 messages", "They are.", "unread")
	fixture.Equal(t, read(t, b.value("location.href")+"notes.txt"), "sown")

	b.follow(chromedp.Click(chromedp.CSS(".visitor button")))
	b.follow(chromedp.Navigate(reply))
	fixture.Contains(t, b.value("document.title"), "Log in")
}
