package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
)

// patience ends a wait that has failed. It is no speed target.
const patience = 2 * time.Minute

// The tests share one site, written as -o writes it, and one browser.
var (
	siteDir  string
	cleanups []func()
)

func TestMain(m *testing.M) {
	code := m.Run()
	for k := range cleanups {
		cleanups[len(cleanups)-1-k]()
	}
	os.Exit(code)
}

// browserPath skips the test if there is no browser, unless SME_BROWSER names one.
func browserPath(t testing.TB) string {
	if name := os.Getenv("SME_BROWSER"); name != "" {
		path, err := exec.LookPath(name)
		check(t, err)
		return path
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		path, err := exec.LookPath(name)
		if err == nil {
			return path
		}
	}
	t.Skip("the page is tested in Chromium, which is not on PATH; install it, or name it in SME_BROWSER")
	return ""
}

var (
	starting   sync.Once
	theBrowser context.Context
	notStarted error
)

func start(path string) (err error) {
	siteDir, err = os.MkdirTemp("", "sme-site")
	if err != nil {
		return err
	}
	cleanups = append(cleanups, func() { _ = os.RemoveAll(siteDir) })
	err = run([]string{"-o", siteDir}, io.Discard)
	if err != nil {
		return err
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // it will not start as root otherwise
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, quit := chromedp.NewContext(allocator)
	theBrowser, cleanups = ctx, append(cleanups, release, quit)
	err = chromedp.Do(ctx)
	if err != nil {
		return err
	}
	_, err = chromedp.CallBrowser(ctx, browser.SetPermission,
		browser.SetPermissionParams{Permission: &browser.PermissionDescriptor{Name: "clipboard-read"}, Setting: browser.PermissionSettingGranted})
	return err
}

// page is a tab of the browser, with a plain file server of its own that has the site in a folder.
type page struct {
	testing.TB
	ctx  context.Context
	base string

	mu       sync.Mutex
	requests []string
	console  []string
	// intercept, if set, sees each request first, and reports whether it has answered.
	intercept func(w http.ResponseWriter, r *http.Request) bool
}

// newPage opens an empty tab. The test fails if the console gets a message, as it does of an exception or a forbidden load.
func newPage(t testing.TB) *page {
	path := browserPath(t)
	starting.Do(func() { notStarted = start(path) })
	check(t, notStarted)
	p := &page{TB: t}
	files := http.StripPrefix("/sme/", http.FileServer(http.Dir(siteDir)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		p.requests = append(p.requests, r.Method+" "+r.RequestURI+r.Referer())
		p.mu.Unlock()
		if p.intercept == nil || !p.intercept(w, r) {
			files.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	ctx, closeTab := chromedp.NewContext(theBrowser)
	p.ctx, p.base = ctx, server.URL+"/sme/"
	p.do(chromedp.EmulateViewport(1280, 800))
	messages, heard := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(heard)
		for m, err := range messages {
			if err == nil && m.Type != "debug" {
				p.console = append(p.console, m.String())
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		<-heard
		if p.console != nil && p.intercept == nil {
			t.Errorf("the console says:\n%s", strings.Join(p.console, "\n"))
		}
	})
	return p
}

// open loads the page with the given names and values in its address.
func open(t testing.TB, pairs ...string) *page {
	p := newPage(t)
	p.visit(pairs...)
	return p
}

// visit follows a link. If the page is loaded already, it stays so.
func (p *page) visit(pairs ...string) {
	p.Helper()
	fields := url.Values{}
	for k := 0; k < len(pairs); k += 2 {
		fields.Set(pairs[k], pairs[k+1])
	}
	if value[bool](p, `!$("#page")`) {
		p.load(p.base + "#" + fields.Encode())
		return
	}
	p.holds(`await new Promise((done) => { addEventListener("hashchange", done); location.hash = %s; })`, fields.Encode()+"&")
	p.settle()
}

func (p *page) load(address string) {
	p.Helper()
	p.do(chromedp.Navigate("about:blank"), chromedp.Navigate(address))
	p.settle()
}

func (p *page) do(actions ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	check(p, chromedp.Do(p.ctx, actions...))
}

// script quotes strings into JavaScript, where $ finds an element.
func script(format string, args ...string) string {
	quoted := make([]any, len(args))
	for k, arg := range args {
		data, _ := json.Marshal(arg)
		quoted[k] = data
	}
	return "(async ($) => " + fmt.Sprintf(format, quoted...) + ")((s) => document.querySelector(s))"
}

func value[T any](p *page, format string, args ...string) T {
	p.Helper()
	v, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script(format, args...), chromedp.EvalAwaitPromise))
	check(p, err)
	return v
}

func (p *page) text(selector string) string {
	p.Helper()
	return value[string](p, `$(%s)?.value ?? $(%[1]s)?.textContent ?? ""`, selector)
}

// until waits for a condition in JavaScript.
func (p *page) until(format string, args ...string) {
	p.Helper()
	for began := time.Now(); !value[bool](p, "Boolean("+format+")", args...); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > patience {
			p.Fatalf("never: %s %q\nThe page says: %s", format, args, p.text("main"))
		}
	}
}

// settle waits until the engine has answered.
func (p *page) settle() {
	p.Helper()
	p.until(`$("#result").ariaBusy === "false" && $("#result").childElementCount && $("#run").textContent === "Run"`)
}

// has waits for the engine, and then wants each text in an element.
func (p *page) has(selector string, texts ...string) {
	p.Helper()
	p.settle()
	got := p.text(selector)
	for _, want := range texts {
		if !strings.Contains(got, want) {
			p.Errorf("%s has no %q in:\n%s", selector, want, got)
		}
	}
}

func (p *page) holds(format string, args ...string) {
	p.Helper()
	if !value[bool](p, "Boolean("+format+")", args...) {
		p.Errorf("false: %s %q", format, args)
	}
}

func (p *page) click(selector string) {
	p.Helper()
	p.do(chromedp.Click(chromedp.CSS(selector)))
}

func (p *page) press(keys string, modifiers ...chromedp.Modifier) {
	p.Helper()
	p.do(chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...)))
}

// retype replaces the text of a field, key by key.
func (p *page) retype(selector, text string) {
	p.Helper()
	p.holds(`($(%s).focus(), $(%[1]s).select(), true)`, selector)
	p.press(strings.ReplaceAll(text, "\n", "\r"))
}

// copied clicks a button, and returns the clipboard.
func (p *page) copied(selector string) string {
	p.Helper()
	p.click(selector)
	p.until(`$(%s).textContent === "Copied"`, selector)
	return value[string](p, `navigator.clipboard.readText()`)
}
