// The engine's HTML and MathML as elements. The engine escapes what it is given. Still, its markup is read as
// inert XML, and only elements and attributes that can neither run nor load anything are copied to the page.

import { make, makeMath } from "./dom.js";

const prose = /** @type {const} */ (["p", "ul", "ol", "li", "h2", "h3", "dl", "dt", "dd", "pre", "code"]);
const mathematics = "math mrow mi mn mo mtext mspace mfrac msqrt mroot msub msup msubsup mover munder munderover mtable mtr mtd".split(" ");
const layout = "display displaystyle mathvariant form stretchy symmetric minsize maxsize lspace rspace width columnalign accent".split(" ");
/** The italic letters that reach beyond their own width. */
const leaning = /^[fFHJMNPTUVWXY]$/;

/**
 * @param {Node} node
 * @returns {Node | string}
 */
function copy(node) {
  if (!(node instanceof Element)) return node.textContent ?? "";
  const children = [...node.childNodes].map(copy);
  const tag = prose.find((name) => name === node.localName);
  if (tag) return make(tag, {}, ...children);
  if (!mathematics.includes(node.localName)) throw new Error(`the page does not show <${node.localName}>`);
  // A script is set closer to a bare letter than to a row of one.
  const base = node.localName === "mrow" && /^msu[bp]/.test(node.parentElement?.localName ?? "") && !node.previousSibling;
  if (base && children.length === 1 && children[0]) return children[0];
  // The font draws a prime raised already.
  if (node.localName === "msup" && /^[′″‴]$/.test(node.lastChild?.textContent ?? "")) return makeMath("mrow", {}, ...children);
  const kept = [...node.attributes].filter((a) => layout.includes(a.name)).map((a) => [a.name, a.value]);
  const element = makeMath(node.localName, Object.fromEntries(kept), ...children);
  if (node.localName === "mi" && !kept.length && leaning.test(node.textContent)) element.classList.add("leaning");
  return element.getAttribute("display") === "block" ? make("div", { class: "display" }, element) : element;
}

/**
 * Returns the elements of a fragment. It throws if it cannot show them all, since part of an equation is a wrong one.
 * @param {string} html
 */
export function fromMarkup(html) {
  const root = new DOMParser().parseFromString(`<root>${html}</root>`, "application/xml").documentElement;
  return [...root.children].map(copy).filter((node) => node instanceof Element);
}
