// Clients are c1, c2 on the page, though a trace knows them as n4, n5. The server renames the captions
// and the diagram by the same rule.

const NODE = /(?<![\p{L}\p{N}_])n([1-9]\d*)(?![\p{L}\p{N}_])/gu;

/**
 * A copy in which each word that names a node, in keys too, is the name on its lane.
 * @template Value
 * @param {Value} value
 * @param {string[]} names
 * @returns {Value}
 */
export function renamed(value, names) {
  /** @type {(part: unknown) => unknown} */
  const rename = (part) => {
    if (typeof part === "string") return part.replace(NODE, (word, number) => names[number - 1] ?? word);
    if (Array.isArray(part)) return part.map(rename);
    if (part === null || typeof part !== "object") return part;
    return Object.fromEntries(Object.entries(part).map((entry) => entry.map(rename)));
  };
  return /** @type {Value} */ (rename(value));
}
