// The dialog in which a built-in rule is searched for and chosen.

/** @import { Entry } from "./protocol.js" */
import { byId, make } from "./dom.js";

const dialog = byId("picker", HTMLDialogElement);
const search = byId("search", HTMLInputElement);
const list = byId("matches", HTMLElement);

/**
 * Returns the rules that have every word in their name, family or summary: by family, or the closest names first.
 * @param {Entry[]} rules
 * @param {string} query
 */
function matching(rules, query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const found = rules.filter((r) => words.every((word) => `${r.name}\n${r.family}\n${r.summary}`.toLowerCase().includes(word)));
  if (!words.length) return found.sort((a, b) => a.family.localeCompare(b.family));
  const distance = (/** @type {Entry} */ r) => (words.every((word) => r.name.includes(word)) ? r.name.length : Number.MAX_SAFE_INTEGER);
  return found.sort((a, b) => distance(a) - distance(b));
}

/**
 * Returns a function that opens the dialog, at the rule of a name.
 * @param {Entry[]} rules
 * @param {(rule: Entry) => void} choose
 */
export function picker(rules, choose) {
  let shown = rules;
  let active = 0;

  /**
   * @param {number} k
   * @param {ScrollIntoViewOptions["block"]} block where it is scrolled to
   */
  function activate(k, block = "nearest") {
    active = Math.max(0, Math.min(k, shown.length - 1));
    list.querySelectorAll("[role=option]").forEach((option, j) => (option.ariaSelected = String(j === active)));
    search.setAttribute("aria-activedescendant", `match-${active}`);
    document.getElementById(`match-${active}`)?.scrollIntoView({ block });
  }

  /** @param {Entry | undefined} rule */
  function accept(rule) {
    if (!rule) return;
    dialog.close();
    choose(rule);
  }

  function fill() {
    shown = matching(rules, search.value);
    const rows = shown.flatMap((rule, k) => {
      const option = make("div", { role: "option", id: `match-${k}` }, make("b", {}, rule.name), make("span", {}, rule.summary));
      option.addEventListener("click", () => accept(rule));
      const opens = !search.value.trim() && rule.family !== shown[k - 1]?.family;
      return opens ? [make("p", { class: "family", "aria-hidden": "true" }, rule.family), option] : [option];
    });
    list.replaceChildren(...(rows.length ? rows : [make("p", { class: "empty" }, "No built-in rule matches.")]));
    activate(0);
  }

  const moves = new Map(Object.entries({ ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10 }));
  search.placeholder = `Search ${rules.length} rules`;
  search.addEventListener("input", fill);
  search.addEventListener("keydown", (event) => {
    const move = moves.get(event.key);
    if (move) activate(active + move);
    else if (event.key === "Enter") accept(shown[active]);
    else return;
    event.preventDefault();
  });
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close()); // on the backdrop
  byId("close-picker", HTMLButtonElement).addEventListener("click", () => dialog.close());

  return (/** @type {string | undefined} */ name) => {
    search.value = "";
    if (!dialog.open) dialog.showModal();
    fill();
    activate(shown.findIndex((rule) => rule.name === name), "center");
  };
}
