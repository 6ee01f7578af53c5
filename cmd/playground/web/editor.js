// An editor with colours, line numbers and marked errors. It is a plain textarea, so undo, selection,
// input methods and screen readers work as everywhere, and Tab leaves it.

/** @import { Remark } from "./protocol.js" */
import { make } from "./dom.js";

/** Colours go by form alone, so that they need no list of the language's words. */
const tokens = new RegExp(
  [
    "(?<comment>#.*)",
    String.raw`(?<keyword>^\s*[a-z]+(?=\s+[\p{L}\d]))`,
    String.raw`(?<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)`,
    String.raw`(?<call>[\p{L}_][\p{L}\p{N}_]*(?=\())`,
    String.raw`[\p{L}_][\p{L}\p{N}_]*|"[^"]*"|\s+|.`,
  ].join("|"),
  "gsu",
);

/** Beyond this many characters, colours would slow typing. */
const mostColoured = 20_000;

/**
 * Returns the offset in a line of a column, which counts code points from 1.
 * @param {string} line
 * @param {number} column
 */
function offsetOf(line, column) {
  return [...line].slice(0, column - 1).join("").length;
}

/**
 * @param {string} line
 * @param {Remark[]} remarks on this line
 */
function colour(line, remarks) {
  const faults = remarks.flatMap((r) => (r.column ? [offsetOf(line, r.column)] : []));
  const row = make("div", remarks.length ? { class: "faulty" } : {});
  for (const { 0: text, index, groups = {} } of line.matchAll(tokens)) {
    const kinds = Object.keys(groups).filter((kind) => groups[kind]);
    if (faults.some((at) => index <= at && at < index + text.length)) kinds.push("fault");
    row.append(kinds.length ? make("span", { class: kinds.join(" ") }, text) : text);
  }
  if (faults.includes(line.length)) row.append(make("span", { class: "fault" }));
  return row;
}

/**
 * Returns the parts of a remark's message and hint.
 * @param {Remark} remark
 */
export function wording({ message, hint }) {
  return hint ? [message, make("p", { class: "hint" }, make("b", {}, "Hint: "), hint)] : [message];
}

export class Editor {
  #area;
  #lines = make("div", { class: "lines", "aria-hidden": "true" });
  #remarks;

  /** @param {HTMLTextAreaElement} area */
  constructor(area) {
    this.#area = area;
    this.#remarks = make("ul", { class: "remarks", id: `${area.id}-remarks`, "aria-live": "polite" });
    const frame = make("div", { class: "editor" }, this.#lines);
    area.replaceWith(frame, this.#remarks);
    frame.append(area);
    const plain = { spellcheck: "false", autocapitalize: "off", autocorrect: "off", "aria-describedby": this.#remarks.id };
    for (const [name, value] of Object.entries(plain)) area.setAttribute(name, value);
    area.addEventListener("input", () => this.#paint([]));
    area.addEventListener("scroll", () => area.scrollTo(0, 0)); // it scrolls to a new line before the copy has grown
  }

  get text() {
    return this.#area.value;
  }

  set text(text) {
    if (text !== this.text) this.#area.value = text;
    this.#paint([]);
  }

  /**
   * Marks and lists the refusals that are about this editor, and marks the lines of its slips.
   * @param {Remark[]} refusals
   * @param {Remark[]} slips
   */
  mark(refusals, slips) {
    const mine = (/** @type {Remark} */ r) => r.editor === this.#area.id;
    const items = refusals.filter(mine).map((remark) => {
      const place = make("button", { type: "button", title: "Go there" }, `Line ${remark.line}`);
      place.addEventListener("click", () => this.#goTo(remark));
      return make("li", { class: "remark" }, place, ...wording(remark));
    });
    this.#remarks.replaceChildren(...items);
    this.#area.ariaInvalid = String(items.length > 0);
    this.#paint([...refusals, ...slips].filter(mine));
  }

  /** @param {Remark} remark */
  #goTo({ line = 1, column = 1 }) {
    const lines = this.text.split("\n");
    const at = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, offsetOf(lines[line - 1] ?? "", column));
    this.#area.focus({ preventScroll: true });
    this.#area.setSelectionRange(at, at);
    this.#lines.children[line - 1]?.scrollIntoView({ block: "nearest" });
  }

  /** @param {Remark[]} remarks */
  #paint(remarks) {
    if (this.text.length > mostColoured) {
      this.#lines.textContent = `${this.text}\n`;
      return;
    }
    this.#lines.replaceChildren(...this.text.split("\n").map((line, k) => colour(line, remarks.filter((r) => r.line === k + 1))));
  }
}
