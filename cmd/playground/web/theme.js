// Light or dark: as the system has it, until the button chooses the other.

import { byId } from "./dom.js";

const key = "sme-theme";
const button = byId("theme", HTMLButtonElement);
const system = matchMedia("(prefers-color-scheme: dark)");

/**
 * Uses the browser's storage, which may be forbidden.
 * @param {() => string | null | void} use
 */
function storing(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

let chosen = storing(() => localStorage.getItem(key));

function apply() {
  const dark = chosen ? chosen === "dark" : system.matches;
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  button.ariaPressed = String(dark);
}

button.addEventListener("click", () => {
  const dark = button.ariaPressed !== "true";
  const theme = dark ? "dark" : "light";
  chosen = dark === system.matches ? null : theme;
  storing(() => (chosen ? localStorage.setItem(key, chosen) : localStorage.removeItem(key)));
  apply();
});
system.addEventListener("change", apply);
apply();
