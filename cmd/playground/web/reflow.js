// Browsers do not break MathML into lines, and the engine breaks it for a wide page. This breaks it again where it does not fit.

import { makeMath } from "./dom.js";

/** @typedef {{element: Element, width: number}} Piece */
/** @typedef {{left: Piece[], right: Piece[]}} Equation */

/** The cost of a line that begins with a sign. A product is broken only where no sum can be. */
const signCosts = new Map(Object.entries({ "=": 2, "+": 4, "−": 4, "⊙": 16, "·": 16, "/": 22 }));
/** The cost of a break between two factors, of each bracket that is open at a break, and of a line that is all empty. */
const factorCost = 26, depthCost = 4, slackCost = 12;
/** The cost of a line that is too long, which then scrolls. */
const overflowCost = 1000;
/** The indent of a continued line, and the room for the sign that a broken product gains, in em. */
const indent = 1.2, signRoom = 0.8;
/** The share of the width up to which left sides keep a column of their own. */
const widestLeft = 0.25;

/** @type {WeakMap<Element, Node>} Each display as the engine wrote it. */
const originals = new WeakMap();

/**
 * Measures the elements of a row, each with the space after it.
 * @param {Element | null | undefined} row
 * @returns {Piece[]}
 */
function measure(row) {
  return [...(row?.children ?? [])].map((element) => {
    const box = element.getBoundingClientRect();
    return { element, width: (element.nextElementSibling?.getBoundingClientRect().left ?? box.right) - box.left };
  });
}

/**
 * Returns a display's equations, with the engine's lines joined.
 * @param {Element} math
 */
function equationsOf(math) {
  const table = math.querySelector(":scope > mtable");
  if (!table) return [{ left: [], right: measure(math.firstElementChild) }];
  /** @type {Equation[]} */
  const equations = [];
  for (const row of table.children) {
    const [left = [], right = []] = [...row.children].map((side) => measure(side.firstElementChild));
    const last = equations.at(-1);
    if (left.length || !last) equations.push({ left, right });
    else last.right.push(...right.slice(1)); // without its indent
  }
  return equations;
}

/** @param {Piece[]} pieces */
function widthOf(pieces) {
  return pieces.reduce((sum, piece) => sum + piece.width, 0);
}

/**
 * Returns the cost of a break before each piece.
 * @param {Piece[]} pieces
 */
function breakCosts(pieces) {
  let depth = 0;
  return pieces.map(({ element }, k) => {
    const text = element.childElementCount || element.getAttribute("form") === "prefix" ? "" : element.textContent;
    // After an upright word a space may be no product, as in "D polar".
    const product = element.localName === "mspace" && !pieces[k - 1]?.element.hasAttribute("mathvariant");
    const cost = (product ? factorCost : (signCosts.get(text) ?? Infinity)) + depthCost * depth;
    depth += Number(/^[([⟨]$/.test(text)) - Number(/^[)\]⟩]$/.test(text));
    return cost;
  });
}

/**
 * Breaks pieces into the lines of least total cost.
 * @param {Piece[]} pieces
 * @param {number} width of the first line
 * @param {number} later the width of the others
 */
function breakLines(pieces, width, later) {
  const costs = [...breakCosts(pieces), 0];
  const best = costs.map((_, from) => ({ cost: from < pieces.length ? Infinity : 0, to: pieces.length }));
  for (let from = pieces.length - 1; from >= 0; from--) {
    const room = from ? later : width;
    let least = { cost: Infinity, to: pieces.length };
    for (let to = from + 1, used = 0; to <= pieces.length && (used <= room || least.cost === Infinity); to++) {
      used += pieces[to - 1]?.width ?? 0;
      const slack = to < pieces.length ? slackCost * (1 - used / room) ** 2 : 0;
      const cost = (used > room ? overflowCost : slack) + (costs[to] ?? 0) + (best[to]?.cost ?? 0);
      if (cost <= least.cost) least = { cost, to };
    }
    best[from] = least;
  }
  const lines = [];
  for (let from = 0, to; from < pieces.length; from = to) {
    to = best[from]?.to ?? pieces.length;
    lines.push(pieces.slice(from, to).map((piece) => piece.element));
  }
  return lines;
}

/**
 * Indents a continued line. A product that was broken gets its sign.
 * @param {Element[]} line
 */
function continued([first, ...rest]) {
  const sign = !first || first.localName === "mspace" ? makeMath("mo", {}, "·") : first;
  sign.setAttribute("form", "infix");
  return [makeMath("mspace", { width: `${indent}em` }), sign, ...rest];
}

/**
 * @param {string} side
 * @param {Element[]} elements
 */
function cell(side, elements) {
  return makeMath("mtd", { columnalign: side }, makeMath("mrow", {}, ...elements));
}

/**
 * @param {Element} math
 * @param {number} width
 */
function rebreak(math, width) {
  const em = parseFloat(getComputedStyle(math).fontSize);
  const equations = equationsOf(math);
  const column = Math.max(...equations.map((e) => widthOf(e.left)));
  const aligned = column <= widestLeft * width;
  const room = width - (aligned ? column : 0) - signRoom * em;
  const rows = equations.flatMap(({ left, right }) =>
    breakLines(aligned ? right : [...left, ...right], room, room - indent * em).map((line, k) => {
      const head = aligned && k === 0 ? left.map((piece) => piece.element) : [];
      return makeMath("mtr", {}, cell("right", head), cell("left", k ? continued(line) : line));
    }),
  );
  math.replaceChildren(makeMath("mtable", { displaystyle: "true" }, ...rows));
}

/**
 * Fits the displays under an element to their width. One that still does not fit scrolls, and takes the focus so that keys can do that.
 * @param {Element} root
 */
export function reflow(root) {
  for (const display of root.querySelectorAll(".display")) {
    const original = originals.get(display);
    if (original) display.replaceChildren(original.cloneNode(true));
    const math = display.firstElementChild;
    if (math && display.scrollWidth > display.clientWidth) {
      originals.set(display, original ?? math.cloneNode(true));
      rebreak(math, display.clientWidth);
    }
    if (display.scrollWidth > display.clientWidth) display.setAttribute("tabindex", "0");
    else display.removeAttribute("tabindex");
  }
  for (const math of root.querySelectorAll(":not(.display) > math")) {
    math.classList.toggle("wide", math.scrollWidth > (math.parentElement?.clientWidth ?? Infinity));
  }
}
