// Any state as a readable tree, with what changed marked.
import { element } from "./dom.js";

const MOST_ENTRIES = 60;
const LONGEST_LINE = 44;

/**
 * @param {unknown} a
 * @param {unknown} b
 * @returns {boolean}
 */
export function isSame(a, b) {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

/**
 * @param {unknown} value
 * @returns {string}
 */
function brief(value) {
  if (value === null || value === undefined) return "none";
  if (Array.isArray(value)) return `[${value.map(brief).join(", ")}]`;
  if (typeof value !== "object") return String(value);
  return `{${Object.entries(value).map(([key, inner]) => `${key}: ${brief(inner)}`).join(", ")}}`;
}

/**
 * A value, and beside it the old one if it has just changed.
 * @param {string} now
 * @param {string | undefined} before
 * @returns {HTMLElement}
 */
export function marked(now, before) {
  if (now === before) return element("span", {}, now);
  const old = before !== undefined && before.length <= LONGEST_LINE && element("del", {}, before);
  return element("span", {}, old, old && " → ", element("mark", {}, now));
}

/**
 * @param {unknown} value
 * @param {unknown} before The same place one step earlier.
 * @param {boolean} [isRoot]
 * @returns {HTMLElement}
 */
export function tree(value, before, isRoot = true) {
  const line = brief(value);
  if (value === null || typeof value !== "object" || (!isRoot && line.length <= LONGEST_LINE)) {
    return marked(line, before === undefined ? undefined : brief(before));
  }
  const old = new Map(before && typeof before === "object" ? Object.entries(before) : []);
  const entries = Object.entries(value);
  const items = entries.slice(-MOST_ENTRIES).map(([key, inner]) => {
    const label = Array.isArray(value) ? String(Number(key) + 1) : key;
    return element("li", {}, element("span", { className: "label" }, `${label} `), tree(inner, old.get(key), false));
  });
  const hidden = entries.length - items.length;
  return element("ul", { className: "tree" }, hidden > 0 && element("li", {}, `… ${hidden} earlier`), ...items);
}
