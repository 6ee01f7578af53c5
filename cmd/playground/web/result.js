// The pane that shows an answer, and says what the engine is doing.

/** @import { Answer, File, Plot, Remark, Section, Table } from "./protocol.js" */
import { byId, capital, copies, make } from "./dom.js";
import { wording } from "./editor.js";
import { fromMarkup } from "./markup.js";
import { reflow } from "./reflow.js";

const result = byId("result", HTMLElement);
const status = byId("status", HTMLElement);
const bar = byId("progress", HTMLProgressElement);

/**
 * Returns the engine's document, with its title and the lines that introduce lists as headings.
 * @param {Answer} answer
 */
function typeset({ html = "", rule }) {
  return fromMarkup(html).map((element, k, all) => {
    if (element.localName !== "p") return element;
    if (element.textContent.startsWith(`${rule}: `)) return make("h2", {}, ...element.childNodes);
    return all[k + 1]?.localName === "ul" ? make("h3", {}, ...element.childNodes) : element;
  });
}

/** @param {File} file */
function listing({ name, text }) {
  const button = copies(make("button", { type: "button", title: `Copy ${name}` }, "Copy"), () => text);
  const code = make("pre", { tabindex: "0", role: "group", "aria-label": name }, text);
  return make("div", { class: "file" }, make("div", { class: "bar" }, make("code", {}, name), button), code);
}

/**
 * A plot is shown as an image, in which nothing can run.
 * @param {Plot} plot
 */
function picture({ title, svg }) {
  const address = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  const save = make("a", { href: address, download: "plot.svg" }, "Save as SVG");
  return make("figure", {}, make("img", { src: address, alt: title }), make("figcaption", {}, save));
}

/** @param {Table} table */
function numbers({ header, rows }) {
  const head = make("tr", {}, ...header.map((text) => make("th", { scope: "col" }, text)));
  const body = rows.map((row) => make("tr", {}, ...row.map((text) => make("td", {}, text))));
  const table = make("div", { class: "table", tabindex: "0" }, make("table", {}, head, ...body));
  return make("details", {}, make("summary", {}, "The numbers"), table);
}

/** @param {Section} section */
function report({ heading, text, tables = [] }) {
  return make("section", {}, make("h3", {}, heading), make("p", { class: "lines-of-text" }, text), ...tables.map(numbers));
}

/** @param {Remark} remark */
function refusal(remark) {
  return make("div", { class: "remark", role: "alert" }, ...wording({ ...remark, message: capital(remark.message) }));
}

/** @param {Answer} answer */
function parts(answer) {
  const { verdict, title, obstruction, files = [], plots, sections = [] } = answer;
  return [
    verdict && make("p", { class: "verdict", "data-verdict": verdict }, capital(verdict)),
    title && make("h2", {}, title),
    obstruction && make("h2", {}, "No equation has this order"),
    obstruction && make("pre", { tabindex: "0" }, obstruction),
    ...typeset(answer),
    ...files.map(listing),
    plots && make("div", { class: "plots" }, ...plots.map(picture)),
    ...sections.map(report),
  ].filter((part) => part instanceof Node);
}

/**
 * Says what is going on: in sight, or only to a screen reader.
 * @param {string} text
 */
export function say(text, seen = true) {
  if (text !== status.textContent) status.replaceChildren(...(text ? [make("span", seen ? {} : { class: "unseen" }, text)] : []));
}

/**
 * Shows that work is under way, and how much of it is done if that is known. The old result cannot be copied meanwhile.
 * @param {number} [share]
 */
export function showWork(share = NaN) {
  [result.inert, result.ariaBusy, bar.hidden] = [hasResult(), "true", false];
  if (share <= 1) bar.value = share;
  else bar.removeAttribute("value");
}

/** Whether the pane holds a result, and not just a message. */
export function hasResult() {
  return result.querySelector(":scope > :not(.empty, .remark)") !== null;
}

/**
 * Fades the result, which no longer belongs to the input, and keeps it from being copied.
 * @param {string} why
 */
export function outdate(why) {
  [result.inert, result.ariaBusy, bar.hidden] = [hasResult(), "false", true];
  say(hasResult() ? why : "");
}

/** @param {Node[]} nodes */
export function showNodes(...nodes) {
  result.replaceChildren(...nodes);
  [result.inert, result.ariaBusy, bar.hidden] = [false, "false", true];
  reflow(result);
  say(result.querySelector("h2")?.textContent ?? "", false);
}

/**
 * Shows an answer. A refusal that has a place is shown under its editor, and the last result fades until it is mended.
 * @param {Answer} answer
 */
export function show(answer) {
  const { refusals = [] } = answer;
  const [first] = refusals;
  const loose = refusals.filter((r) => !r.editor);
  if (loose.length) {
    showNodes(...loose.map(refusal));
  } else if (first && hasResult()) {
    outdate(`Out of date. See line ${first.line} of the ${first.editor}.`);
  } else if (first) {
    const heading = make("h2", {}, `See line ${first.line} of the ${first.editor}`);
    showNodes(make("div", { class: "empty" }, heading, make("p", {}, `${capital(first.message)}.`)));
  } else {
    try {
      showNodes(...parts(answer));
    } catch (error) {
      showNodes(refusal({ message: `the answer cannot be shown: ${String(error)}`, hint: "this is a bug in sme; please report it" }));
    }
  }
}

let width = 0;
new ResizeObserver(() => {
  if (result.clientWidth === width) return;
  width = result.clientWidth;
  requestAnimationFrame(() => reflow(result));
}).observe(result);
document.fonts.addEventListener("loadingdone", () => reflow(result));
