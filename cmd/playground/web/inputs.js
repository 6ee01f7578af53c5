// What the user has typed and chosen. The address holds it all after its #, a part that browsers send to no server.

/** @import { Catalogue, Entry, Request } from "./protocol.js" */
import { byId, make } from "./dom.js";
import { Editor } from "./editor.js";

export const form = byId("page", HTMLFormElement);
export const tabs = [...byId("tabs", HTMLElement).querySelectorAll("button")];
const controls = [...form.querySelectorAll("input")];
const problems = byId("problems", HTMLSelectElement);

/** @param {string} id */
function editor(id) {
  return new Editor(byId(id, HTMLTextAreaElement));
}

/**
 * A built-in text goes by its name.
 * @param {Entry[]} entries
 * @param {string} text
 */
function nameOf(entries, text) {
  return entries.find((entry) => entry.text === text)?.name;
}

/**
 * @param {Entry[]} entries
 * @param {string} name or a text
 */
function textOf(entries, name) {
  return entries.find((entry) => entry.name === name)?.text ?? name;
}

export class Inputs {
  editors = { rule: editor("rule"), claim: editor("claim"), problem: editor("problem") };
  tab = "derive";
  #catalogue;

  /** @param {Catalogue} catalogue */
  constructor(catalogue) {
    this.#catalogue = catalogue;
    problems.append(...catalogue.problems.map(({ name, summary }) => make("option", { value: name, title: summary }, name)));
    problems.addEventListener("input", () => this.#setProblem(textOf(catalogue.problems, problems.value)));
    byId("problem", HTMLElement).addEventListener("input", () => this.#nameProblem(this.editors.problem.text));
  }

  /** The name of the rule, if it is a built-in one. */
  get ruleName() {
    return nameOf(this.#catalogue.rules, this.editors.rule.text);
  }

  /** The problem's text, or nothing while the engine chooses it. */
  get #problem() {
    return problems.value && this.editors.problem.text;
  }

  /** @param {string} text */
  #setProblem(text) {
    this.editors.problem.text = text;
    this.#nameProblem(text);
  }

  /** @param {string} text */
  #nameProblem(text) {
    problems.value = text && (nameOf(this.#catalogue.problems, text) ?? "problem");
  }

  /**
   * Shows the problem that the engine chose, unless the user is about to write one.
   * @param {string | undefined} name
   */
  suggestProblem(name) {
    if (name && !problems.value && document.activeElement?.id !== "problem") {
      this.editors.problem.text = textOf(this.#catalogue.problems, name);
    }
  }

  /**
   * Returns what the current tab asks of the engine.
   * @returns {Request}
   */
  request() {
    const data = new FormData(form);
    const field = (/** @type {string} */ name) => String(data.get(name));
    const shared = { rule: this.editors.rule.text, order: Number(field("order")), shuffle: data.has("shuffle") };
    if (this.tab === "derive") return { verb: "derive", ...shared, format: field("format"), steps: data.has("steps") };
    if (this.tab === "check") return { verb: "check", ...shared, claim: this.editors.claim.text };
    const numbers = { eta: field("eta"), time: field("time"), paths: field("paths") };
    return { verb: field("verb"), ...shared, problem: this.#problem, ...numbers, test: field("test") };
  }

  /** Returns the end of the address, with all that differs from the defaults. */
  address() {
    const fields = new URLSearchParams({ rule: this.ruleName ?? this.editors.rule.text });
    if (this.tab !== "derive") fields.set("tab", this.tab);
    if (this.editors.claim.text) fields.set("claim", this.editors.claim.text);
    if (this.#problem) fields.set("problem", nameOf(this.#catalogue.problems, this.#problem) ?? this.#problem);
    for (const c of controls) {
      if (c.type === "text" ? c.value : c.checked && !c.defaultChecked) fields.set(c.name, c.value);
    }
    return `#${fields}`;
  }

  /**
   * Takes everything from the end of an address. A choice that the page does not offer is left at its default.
   * @param {string} hash
   */
  restore(hash) {
    const fields = new URLSearchParams(hash.slice(1));
    this.editors.rule.text = textOf(this.#catalogue.rules, fields.get("rule") ?? this.#catalogue.opening.rule ?? "");
    this.editors.claim.text = fields.get("claim") ?? "";
    this.#setProblem(textOf(this.#catalogue.problems, fields.get("problem") ?? ""));
    for (const c of controls) [c.checked, c.value] = [c.defaultChecked, c.type === "text" ? (fields.get(c.name) ?? "") : c.value];
    for (const c of controls) c.checked ||= fields.get(c.name) === c.value;
    this.selectTab(tabs.find((tab) => tab.value === fields.get("tab"))?.value ?? "derive");
  }

  /** @param {string} name */
  selectTab(name) {
    this.tab = name;
    for (const tab of tabs) [tab.ariaSelected, tab.tabIndex] = tab.value === name ? ["true", 0] : ["false", -1];
    for (const part of form.querySelectorAll("[data-tab]")) part.toggleAttribute("hidden", part.getAttribute("data-tab") !== name);
    byId("output", HTMLElement).setAttribute("aria-labelledby", `tab-${name}`);
  }
}
