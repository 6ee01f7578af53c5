package main

import (
	"html"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/internal/playground"
)

const sgd = "x' = x - eta*grad(f[i], x)"

func builtIn(name string) string {
	s, ok := catalog.Rule(name)
	if !ok {
		panic("there is no built-in rule " + name)
	}
	return s.Text
}

var tags = regexp.MustCompile(`<[^>]*>`)

// signs returns a text without its spaces, and without the dots that a product gains where it is broken.
func signs(text string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(text, "·", "")), "")
}

// showsEquation wants every sign of the native engine's equation on the page, in order; or else its refusal.
func (p *page) showsEquation(rule string, steps bool) {
	p.Helper()
	p.settle()
	native := playground.Respond(p.Context(), playground.Request{Verb: "derive", Rule: rule, Format: "html", Steps: steps}, nil)
	if native.Refusals != nil {
		p.has("#rule-remarks", native.Refusals[0].Message)
		return
	}
	got, want := signs(p.text("#result")), signs(html.UnescapeString(tags.ReplaceAllString(native.HTML, "")))
	if got != want || want == "" {
		p.Errorf("%s: the page shows\n%s\nand the engine\n%s", native.Rule, got, want)
	}
}

func TestTheEquationFollowsTheRule(t *testing.T) {
	p := open(t)
	p.showsEquation(builtIn("torch-adam"), false)
	p.holds(`$("#result mfrac") instanceof MathMLElement && (await document.fonts.load('1em "sme math"')).length`)

	p.retype("#rule", sgd)
	p.has("#result", "weak order 2", "L=f(X)+η4‖∇f(X)‖2", "Assumptions")
	p.click(`[name=steps]`)
	p.showsEquation(sgd, true)
	p.click(`[name=steps]`)
	p.click(`[name=order][value="1"]`)
	p.has("#result", "weak order 1", "dX=−∇f(X)dt+ηΣ(X)1/2dW")
	p.click(`[name=order][value="3"]`)
	p.has("#result", "No SDE has weak order 3")
	p.click(`[name=order][value="0"]`)
	p.click(`[name=shuffle]`)
	p.has("#result", "epoch")

	// Nothing but the site's own files was asked for, and no request carried anything.
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, request := range p.requests {
		if !regexp.MustCompile(`^GET /sme/[a-z_.]*(http://127[\d.:]+/sme/([a-z]+\.(css|js))?)?$`).MatchString(request) {
			t.Errorf("the server was sent %s", request)
		}
	}
}

func TestCopying(t *testing.T) {
	p := open(t, "rule", "msgd")
	for _, format := range []string{"latex", "go"} {
		p.click("[name=format][value=" + format + "]")
		p.settle()
		want := playground.Respond(t.Context(), playground.Request{Verb: "derive", Rule: builtIn("msgd"), Format: format}, nil).Files[0].Text
		if got := p.copied(".file button"); got != want {
			t.Errorf("%s: copied\n%s\nwant\n%s", format, got, want)
		}
	}
}

func TestAnErrorIsMarkedInItsPlace(t *testing.T) {
	p := open(t)
	p.retype("#rule", "# a typo\nx' = x - eta*grda(f[i], x)")
	p.has("#rule-remarks", "Line 2", "grda", "Hint: did you mean grad?")
	p.holds(`$(".fault").textContent === "grda" && $("#rule").ariaInvalid === "true"`)
	p.holds(`$("#result").inert && $("#status").textContent.startsWith("Out of date")`)
	p.click("#rule-remarks button")
	p.press(kb.Delete + kb.Delete + kb.Delete + kb.Delete + "grad")
	p.showsEquation(sgd, false)
	p.holds(`!$(".fault") && !$(".remark") && !$("#result").inert`)

	// A column counts code points, and a textarea does not.
	p.visit("tab", "run", "problem", `noise a ~ rows(csv("𝒂𝒃")) + * 2`)
	p.holds(`$(".fault").textContent === "*"`)
}

func TestALinkHoldsEverything(t *testing.T) {
	const rule = "# η, 100% & a+b=c?\n" + sgd
	p := open(t, "rule", rule, "claim", "dx = 0*dt", "problem", "well", "eta", "0.05")
	p.click(`[name=order][value="1"]`)
	p.click(`[name=steps]`)
	p.click("#tab-check")
	link := p.copied("#share")
	p.holds(`location.href === %s`, link)
	p.load(link)
	p.has("#result", "The claim fails at order 1")
	p.holds(`$("#rule").value === %s && $("#problems").value === "well" && $("[name=eta]").value === "0.05"`, rule)
	p.holds(`$("[name=steps]").checked`)

	p.load(p.base + "#rule=sgd&tab=%&order=99&format=json&constructor=1")
	p.showsEquation(builtIn("sgd"), false)
}

func TestByKeyboard(t *testing.T) {
	p := open(t, "rule", sgd)
	var stops []string
	for range 13 {
		p.press(kb.Tab)
		stops = append(stops, value[string](p, `((e) => e.id || e.name || e.localName)(document.activeElement)`))
	}
	want := strings.Fields("tab-derive share theme browse rule summary a format order steps shuffle sheet")
	if !slices.Equal(stops[:len(want)], want) {
		t.Errorf("Tab stops at %v, want %v", stops, want)
	}

	p.press("k", kb.ModifierCtrl)
	p.press("no such rule" + kb.Enter)
	p.holds(`$("#picker").open && !$("[role=option]")`)
	p.retype("#search", "SNAG"+kb.ArrowDown+kb.ArrowUp+kb.Enter)
	p.showsEquation(builtIn("snag"), false)
	p.holds(`location.hash === "#rule=snag" && !$("#picker").open`)
	p.holds(`(history.back(), true)`)
	p.until(`$("#rule").value === %s`, sgd)

	p.do(chromedp.Focus(chromedp.ID("tab-derive")))
	p.press(kb.ArrowRight)
	p.has("#result", "Check a hand derivation")
	p.press(kb.End)
	p.has("#result", "over time")
	p.retype("[name=paths]", "64"+kb.Enter)
	p.has("#result", "algorithm: 64 paths")
}

func TestCheckingAClaim(t *testing.T) {
	p := open(t, "tab", "check")
	p.click("#misprint")
	p.until(`$(".verdict")`)
	p.has("#result", "The claim fails at order 2", "Line 3: moment v", "−∇2f(x)v", "wrong sign")
	p.has(".faulty", "moment(v)")
	p.click("#seed-claim")
	p.has("#result", "The claim holds to order 2")
	p.holds(`!$(".faulty")`)
}

func TestRunning(t *testing.T) {
	p := open(t, "rule", "sgd", "tab", "run")
	p.has("#result", "sgd on bowl")
	p.has("#problem", "softplus")
	p.until(`$(".plots img").naturalWidth > 0`)

	p.click("[name=verb][value=verify]")
	p.settle()
	p.click("#run")
	p.has("#result", "Order 1Confirmed", "Order 2Confirmed")
	// The browser's kernels round otherwise, but give the same paths, and so the same means to seven digits.
	native := playground.Respond(t.Context(), playground.Request{Verb: "verify", Rule: builtIn("sgd")}, nil)
	for _, row := range native.Sections[0].Tables[0].Rows {
		p.has("table", strings.Join(row[:3], ""))
	}

	p.click("[name=verb][value=simulate]")
	p.retype("[name=paths]", "1e9")
	p.settle()
	p.holds(`$("#result").inert`)
	p.click("#run")
	p.until(`$("#run").textContent === "Stop" && $("#progress").value > 0`)
	p.click("#run")
	p.has("#result", "Stopped early")
}

// A derivation cannot be asked to stop, so a long one must end with its worker.
func TestUnwantedWorkIsGivenUp(t *testing.T) {
	p := open(t)
	p.holds(`await (async () => {
		const { download, Engine } = await import("./engine.js");
		const engine = new Engine(download(() => {}));
		const short = { verb: "derive", rule: %s, format: "text" };
		await engine.ask(short);
		let ended = 0;
		const terminate = Worker.prototype.terminate;
		Worker.prototype.terminate = function () { ended++; terminate.call(this); };
		const long = engine.ask({ ...short, rule: %s, order: 12 });
		const answer = await engine.ask(short);
		return (await long) === null && ended === 1 && answer.files[0].text.includes("weak order 2");
	})()`, sgd, builtIn("heun"))
}

func TestTextStaysText(t *testing.T) {
	const markup = `"'></pre></textarea></math></svg><u id=injected>&lt;</u><script>document.title='ran'</script>`
	const quotable = `</p><u id=injected>&lt;</u>`
	p := newPage(t)
	for _, c := range []struct {
		selector, want string
		address        []string
	}{
		{".lines", markup, []string{"rule", "# " + markup + "\n" + sgd, "format", "go"}},
		{".lines", markup, []string{"rule", markup}},
		{"#input", markup, []string{"rule", "sgd", "tab", "check", "claim", markup}},
		{"#problem-remarks", quotable, []string{"tab", "run", "problem", `noise a ~ rows(csv("/` + quotable + `"))` + "\nf(x) = x[0]"}},
		{"#result", quotable, []string{"rule", "sgd", "tab", "run", "time", quotable}},
		{"#result h2", quotable, []string{"rule", "sgd", "tab", "run", "paths", "16", "test", "x[0] # " + quotable}},
		{"#result", "weak order 2", []string{"tab", markup, "order", markup, "format", markup, markup, markup}},
	} {
		p.visit(c.address...)
		p.has(c.selector, c.want)
		p.holds(`!$("#injected, u") && document.scripts.length === 1 && document.title !== "ran"`)
		p.until(`[...document.images].every((image) => image.naturalWidth > 0)`) // a plot is still well-formed
	}
	p.retype("#rule", markup)
	p.has(".lines", markup)
	p.holds(`!$("#injected")`)

	// Were the engine to let markup through, the page would not.
	p.holds(`await (async () => {
		const { fromMarkup } = await import("./markup.js");
		const refused = (text) => { try { fromMarkup(text); return false; } catch { return true; } };
		const kept = fromMarkup('<p onclick="x"><math href="x" id="x"><mi>a</mi></math></p>')[0].outerHTML;
		return ["<script>1</script>", "<p><img/></p>"].every(refused) && kept === "<p><math><mi>a</mi></math></p>";
	})()`)
}

func TestOnAPhone(t *testing.T) {
	p := newPage(t)
	const fits = `document.documentElement.scrollWidth <= 360 && innerWidth === 360`
	p.do(chromedp.EmulateViewport(360, 740, chromedp.EmulateMobile, chromedp.EmulateTouch))
	p.visit()
	p.until(`document.fonts.status === "loaded" && [...document.querySelectorAll(".display")].every((d) => d.scrollWidth <= d.clientWidth)`)
	p.showsEquation(builtIn("torch-adam"), false)
	p.holds(fits)
	p.visit("rule", "sgd", "tab", "run")
	p.holds(fits)
	p.visit("rule", "sgd", "format", "go")
	p.holds(fits)
}

func TestThemes(t *testing.T) {
	p := newPage(t)
	dark := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: dark})
	check(t, err)
	const white = `getComputedStyle(document.documentElement).backgroundColor === "rgb(255, 255, 255)"`
	p.visit()
	p.holds(`!(` + white + `)`)
	p.click("#theme")
	p.load(p.base)
	p.holds(white)
}

func TestHostsThatDiffer(t *testing.T) {
	t.Run("it declares the engine's compression", func(t *testing.T) {
		p := newPage(t)
		p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			if path.Base(r.URL.Path) == engineFile {
				w.Header().Set("Content-Encoding", "gzip")
			}
			return false
		}
		p.visit("rule", "sgd")
		p.showsEquation(builtIn("sgd"), false)
	})
	t.Run("it lacks the engine", func(t *testing.T) {
		p := newPage(t)
		p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			lacks := path.Base(r.URL.Path) == engineFile
			if lacks {
				http.NotFound(w, r)
			}
			return lacks
		}
		p.visit()
		p.showsEquation(builtIn("torch-adam"), false) // it does not wait for the engine
		p.retype("#rule", sgd)
		p.has("#result", "The engine did not start", "404")
	})
}

// Each line of the guide is accepted by the engine, in the editor that it is meant for.
func TestTheGuideIsTrue(t *testing.T) {
	index, err := web.ReadFile("web/index.html")
	check(t, err)
	lists := regexp.MustCompile(`(?s)<dl data-tab="(\w+)"(.*?)</dl>`).FindAllStringSubmatch(string(index), -1)
	lines := map[string][]string{}
	for _, list := range lists {
		for _, code := range regexp.MustCompile(`<code>(.*?)</code>`).FindAllStringSubmatch(list[2], -1) {
			lines[list[1]] = append(lines[list[1]], code[1])
		}
	}
	requests := []playground.Request{{Verb: "place", Rule: sgd, Problem: strings.Join(lines["run"], "\n")}}
	for _, line := range lines["derive"] {
		rule := line + "\n" + sgd
		switch {
		case strings.HasPrefix(line, "x"):
			rule = line
		case strings.HasPrefix(line, "state"):
			rule += "\nm' = m"
		case !strings.Contains(line, " = ") && !strings.Contains(line, "~"):
			rule = "g = grad(f, x)\nv = g^2\nx -= eta*(" + line + ")*g"
		}
		requests = append(requests, playground.Request{Verb: "place", Rule: rule})
	}
	for _, line := range lines["check"] {
		if !strings.HasPrefix(line, "dx") {
			line += "\ndx = -grad(f, x)*dt"
		}
		requests = append(requests, playground.Request{Verb: "check", Rule: sgd, Claim: line, Order: 1})
	}
	for _, request := range requests {
		a := playground.Respond(t.Context(), request, nil)
		if a.Refusals != nil || a.Verdict == "fails" || len(lines) != 3 {
			t.Errorf("%+v: %s %+v", request, a.Verdict, a.Refusals)
		}
	}
}
