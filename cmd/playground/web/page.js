// The playground: each change of the inputs becomes a request, and its answer is shown.

/** @import { Answer, Catalogue, Request } from "./protocol.js" */
import { byId, copies } from "./dom.js";
import { download, Engine, fetchFile } from "./engine.js";
import { form, Inputs, tabs } from "./inputs.js";
import { picker } from "./picker.js";
import { hasResult, outdate, say, show, showNodes, showWork } from "./result.js";
import "./theme.js";

/** The pause in typing, in ms, after which the engine is asked. */
const pause = 150;

/** The first moment of Nesterov's method, as Li, Tai and E print it. */
const misprint = `# A lemma on Nesterov's method, as it was printed.
order 2
moment(v) = -eta*(mu*v + grad(f, x)) + eta^2*hess(f, x)*v
moment(x) = eta*v - eta^2*(mu*v + grad(f, x))`;

showNodes();
/** @type {Catalogue} */
const catalogue = await fetchFile("catalogue.json").then((response) => response.json()).catch((error) => {
  show({ refusals: [{ message: `the catalogue did not load: ${error}`, hint: "reload the page" }] });
  throw error;
});
const inputs = new Inputs(catalogue);
const runButton = byId("run", HTMLButtonElement);

/** Counts the changes, so that an answer to an earlier one is not shown. */
let version = 0;
let waiting = false;
let running = false;
let typing = 0;
/** @type {Map<string, {key: string, answer: Answer}>} The last answer to each verb, so that a tab keeps its result. */
const kept = new Map();

const module = download((share) => {
  if (!waiting) return;
  showWork(share);
  say("Loading the engine…");
});
const engine = new Engine(module);

/** @param {Answer} answer */
function mark({ refusals = [], slips = [], problem }) {
  inputs.suggestProblem(problem);
  for (const editor of Object.values(inputs.editors)) editor.mark(refusals, slips);
}

/** @param {Answer} answer */
function present(answer) {
  mark(answer);
  show(answer);
}

/** @param {string} id of a template */
function explain(id) {
  showNodes(byId(id, HTMLTemplateElement).content.cloneNode(true));
  document.getElementById("misprint")?.setAttribute("href", `#${new URLSearchParams({ rule: "snag", tab: "check", claim: misprint })}`);
}

/**
 * Returns the answer to a request, or null if a later change or a stop has overtaken it.
 * @param {Request} request
 */
async function ask(request) {
  const asked = version;
  waiting = true;
  showWork();
  const answer = await engine.ask(request, showWork);
  if (asked !== version) return null;
  waiting = false;
  if (answer && !answer.refusals) kept.set(request.verb, { key: JSON.stringify(request), answer });
  return answer;
}

/** @param {boolean} now */
function setRunning(now) {
  running = now;
  runButton.textContent = now ? "Stop" : "Run";
}

/** Gives up all work, since what it was for has changed. */
function invalidate() {
  version++;
  waiting = false;
  clearTimeout(typing);
  engine.drop();
  setRunning(false);
}

async function run() {
  invalidate();
  remember();
  const asked = version;
  setRunning(true);
  say("Running…");
  const answer = await ask(inputs.request());
  if (asked !== version) return;
  setRunning(false);
  if (answer) return present(answer);
  outdate("");
  say("Stopped before there was a result.");
}

/**
 * Brings the result up to date. A run waits for its button, except a simulation after a click on something else.
 * @param {boolean} eager
 */
async function update(eager) {
  invalidate();
  remember();
  byId("rule-name", HTMLElement).textContent = inputs.ruleName ?? "Catalogue";
  document.title = inputs.ruleName ? `${inputs.ruleName} · sme playground` : "sme playground";
  const request = inputs.request();
  const known = kept.get(request.verb);
  if (known?.key === JSON.stringify(request)) return present(known.answer);
  if (inputs.tab === "check" && !request.claim?.trim()) {
    mark({});
    return explain("about-check");
  }
  if (inputs.tab !== "run") {
    const answer = await ask(request);
    return answer ? present(answer) : undefined;
  }
  const placed = await ask({ ...request, verb: "place" });
  if (!placed) return;
  mark(placed);
  if (placed.refusals) return show(placed);
  if (eager && request.verb === "simulate") return run();
  if (eager || !hasResult()) return explain("about-run");
  outdate("Out of date. Press Run.");
}

/** Writes the inputs into the address. */
function remember() {
  try {
    history.replaceState(null, "", inputs.address());
  } catch {
    // Safari limits how often; the next change tries again.
  }
}

/**
 * Replaces the text of an editor, so that the browser's Back button brings the old one back.
 * @param {"rule" | "claim"} editor
 * @param {string} text
 */
function replace(editor, text) {
  remember();
  inputs.editors[editor].text = text;
  history.pushState(null, "", inputs.address());
  restart();
}

/** Clears the result, which was about something else. */
function restart() {
  showNodes();
  byId("sheet", HTMLElement).scrollTop = 0;
  void update(true);
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  const typed = target instanceof HTMLTextAreaElement || (target instanceof HTMLInputElement && target.type === "text");
  if (!typed) return void update(true);
  invalidate();
  showWork();
  typing = setTimeout(() => void update(false), pause);
});
addEventListener("hashchange", () => {
  inputs.restore(location.hash);
  restart();
});

tabs.forEach((tab, k) => {
  tab.addEventListener("click", () => {
    if (tab.value === inputs.tab) return;
    inputs.selectTab(tab.value);
    restart();
  });
  tab.addEventListener("keydown", (event) => {
    const to = new Map(Object.entries({ ArrowLeft: k - 1, ArrowRight: (k + 1) % tabs.length, Home: 0, End: -1 })).get(event.key);
    if (to === undefined || event.altKey) return;
    event.preventDefault();
    tabs.at(to)?.focus();
    tabs.at(to)?.click();
  });
});

const browse = picker(catalogue.rules, (rule) => replace("rule", rule.text));
byId("browse", HTMLElement).addEventListener("click", () => browse(inputs.ruleName));
runButton.addEventListener("click", () => (running ? engine.stop() : void run()));
copies(byId("share", HTMLButtonElement), () => new URL(inputs.address(), location.href).href);

byId("seed-claim", HTMLElement).addEventListener("click", async () => {
  invalidate();
  const answer = await ask({ ...inputs.request(), verb: "derive", format: "sme" });
  if (answer?.files?.[0]) replace("claim", answer.files[0].text);
  else if (answer) present(answer);
});

addEventListener("keydown", (event) => {
  const command = event.ctrlKey || event.metaKey;
  if (document.querySelector("dialog[open]") && !command) return;
  const inField = event.target instanceof HTMLInputElement && event.target.type === "text";
  if (command && event.key === "k") browse(inputs.ruleName);
  else if (event.key === "Enter" && (command || inField) && !event.defaultPrevented) void (inputs.tab === "run" ? run() : update(true));
  else if (event.key === "Escape" && running) engine.stop();
  else return;
  event.preventDefault();
});

byId("guide", HTMLDetailsElement).open = matchMedia("(min-width: 821px)").matches;
inputs.restore("");
const opening = inputs.request();
kept.set("derive", { key: JSON.stringify(opening), answer: catalogue.opening });
inputs.restore(location.hash);
restart();
// A browser compiles each function when it is first called. An idle engine gets that done before the first keystroke.
if (!waiting) void engine.ask(opening);
