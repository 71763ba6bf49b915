package web

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// browser is a tab of Chromium's that can reach nothing but loopback.
type browser struct {
	t   *testing.T
	tab context.Context
}

func newBrowser(t *testing.T) browser {
	rig.Need(t, "chromium", "chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.NoSandbox, chromedp.WSURLReadTimeout(fixture.Patience),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true))
	limited, stop := context.WithTimeout(context.Background(), 3*fixture.Patience)
	program, stopProgram := chromedp.NewExecAllocator(limited, options...)
	tab, closeTab := chromedp.NewContext(program)
	t.Cleanup(func() {
		closeTab()
		stopProgram()
		stop()
	})
	return browser{t, tab}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	fixture.OK(b.t, chromedp.Do(b.tab, steps...))
}

// follow does something that leads to another page.
func (b browser) follow(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	fixture.Equal(b.t, fixture.Must(chromedp.RunResponse(b.tab, step)).Status, 200)
	b.await(`document.readyState == "complete"`)
}

func (b browser) value(expression string) string {
	return fixture.Must(chromedp.Run(b.tab, chromedp.Evaluate[string]("String("+expression+")")))
}

func (b browser) await(expression string) {
	b.t.Helper()
	fixture.Eventually(b.t, expression, func() bool { return b.value(expression) == "true" })
}

// look checks a page at both widths and in both schemes.
func (b browser) look(name string) {
	b.t.Helper()
	backgrounds := map[string]bool{}
	for _, view := range []struct {
		width  int64
		scheme string
	}{{360, "dark"}, {1100, "light"}} {
		fixture.Must(chromedp.Call(b.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}}}))
		b.do(chromedp.EmulateViewport(view.width, 1100))
		b.await(fmt.Sprintf("innerWidth == %d && document.documentElement.scrollWidth <= innerWidth", view.width))
		b.await(`[...document.querySelectorAll(".text")].every(text => text.clientWidth > 250)`)
		backgrounds[b.value("getComputedStyle(document.body).backgroundColor")] = true
		rig.KeepScreen(b.t, fmt.Sprintf("web-%s-%d.png", name, view.width), string(fixture.Must(chromedp.Run(b.tab, chromedp.CaptureScreenshot()))))
	}
	fixture.Equal(b.t, len(backgrounds), 2)
}

func TestInChromiumBehindAProxy(t *testing.T) {
	t.Parallel()
	b, n := newBrowser(t), rig.NewNode(t)
	n.Configure("[web]\npublic_groups = '*'")
	rig.Thread(n)
	thread, hostile := garden(n)
	archive := &url.URL{Scheme: "http", Host: n.Serve("--http", "0").Address("HTTP")}
	proxy := httptest.NewServer(http.StripPrefix("/forum", httputil.NewSingleHostReverseProxy(archive)))
	defer proxy.Close()
	group := proxy.URL + "/forum/local.garden/"

	b.follow(chromedp.Navigate(proxy.URL + "/forum/"))
	b.look("latest")
	b.follow(chromedp.Click(chromedp.CSS(`.rows a[href="./local.garden/"]`)))
	b.look("threads")
	b.follow(chromedp.Click(chromedp.CSS(".rows a")))
	fixture.Equal(t, b.value("location.href"), group+thread[0]+"/")
	b.await(`document.querySelector("img").naturalWidth == 900`)
	fixture.Equal(t, b.value(`getComputedStyle(document.querySelectorAll(".text")[2].firstElementChild).direction`), "rtl")
	fixture.Contains(t, b.value("document.body.textContent"), "12 messages", "verified node")
	b.look("thread")

	// A link lands on the top of a tall message, and the picture above has its height before it has loaded.
	b.follow(chromedp.Navigate(group + thread[9] + "/"))
	b.await(fmt.Sprintf("scrollY > 0 && Math.abs(document.getElementById(%q).getBoundingClientRect().top - 10) < 10", thread[9]))
	b.value(`document.querySelector("img").loading = "eager"`)
	b.await(`document.querySelector("img").naturalWidth == 900`)
	loadedHeight := b.value("document.body.scrollHeight")
	b.value(`document.querySelector("img").src = "absent.png"`)
	b.await(`(img => img.complete && img.naturalWidth == 0)(document.querySelector("img"))`)
	fixture.Equal(t, b.value("document.body.scrollHeight"), loadedHeight)
	b.look("deep")

	// By keyboard alone: past the skip link and the two of the header, into the search box.
	b.follow(chromedp.Navigate(group))
	b.follow(chromedp.KeyEvent("\t\t\t\tframe\r"))
	fixture.Equal(t, b.value(`document.querySelector("mark").innerText`), "frame")
	b.look("results")

	b.follow(chromedp.Navigate(group + hostile + "/"))
	fixture.Contains(t, b.value("document.title"), "</title>"+attack)
	fixture.Equal(t, b.value(`document.querySelectorAll("script, [onerror]").length + [...new Set([...document.links].map(a => a.protocol))].join()`), "0http:,mailto:,news:")
	for _, name := range []string{"page.html", "drawing.svg"} {
		header, _ := get(t, 200, group+hostile+"/"+name)
		fixture.Contains(t, fmt.Sprint(header), "sandbox", "attachment; filename", "application/octet-stream")
	}
	b.follow(chromedp.Navigate(group + hostile + "/fake.png"))
	fixture.Lacks(t, b.value("document.title"), "ran")
}
