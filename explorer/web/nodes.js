// Every node at one step: a row for each, and a ring where the actor asks for one.
import { element, shape } from "./dom.js";
import { isSame, marked, tree } from "./tree.js";

/** @import { Sketch, Snapshot, Step } from "./types.js" */
/** @typedef {{name: string, now: Snapshot | undefined, before: Snapshot | undefined, ring: string | undefined}} NodeAtStep */

const TERM_COLOURS = 6;

/**
 * @param {Snapshot | undefined} snapshot
 * @returns {string}
 */
function roleOf(snapshot) {
  if (!snapshot) return "not started";
  if (snapshot.status === "up") return snapshot.sketch?.role || "up";
  return snapshot.status === "stopped" ? "crashed" : snapshot.status;
}

/**
 * @param {Sketch} sketch
 * @param {Sketch | undefined} before
 * @returns {HTMLElement}
 */
function logCells(sketch, before) {
  const log = sketch.log ?? [];
  const first = sketch.skipped ?? 0;
  /** @type {(of: Sketch | undefined) => number} */
  const start = (of) => (of?.compacted ?? 0) + (of?.skipped ?? 0);
  const cells = log.map(([term, text], offset) => {
    const position = start(sketch) + offset + 1;
    /** @type {(of: Sketch | undefined) => boolean} */
    const isCommittedIn = (of) => position <= (of?.compacted ?? 0) + (of?.committed ?? 0);
    const isCommitted = isCommittedIn(sketch);
    const isNew = !isSame(before?.log?.[position - 1 - start(before)], log[offset]) || isCommitted !== isCommittedIn(before);
    const className = `cell term${term % TERM_COLOURS}${isCommitted ? " committed" : ""}${isNew ? " changed" : ""}`;
    const title = `position ${position}, term ${term}, ${isCommitted ? "committed" : "not known to be committed"}`;
    return element("span", { className, title }, element("b", {}, text || "·"), element("small", {}, `t${term}${isCommitted ? " ✓" : ""}`));
  });
  const snapshot = Boolean(sketch.compacted) && element("span", { className: "cell term0 committed" }, element("b", {}, "snapshot"), element("small", {}, `up to ${sketch.compacted} ✓`));
  return element("div", { className: "log" }, snapshot, first > 0 && `… ${first} more `, ...cells, !log.length && !snapshot && element("span", { className: "label" }, "empty log"));
}

/**
 * @param {Sketch | undefined} sketch
 * @returns {[string, string][]}
 */
function factsOf(sketch) {
  const facts = sketch?.facts ?? [];
  return sketch?.members ? [...facts, ["members", sketch.members.join(" ")]] : facts;
}

/**
 * @param {NodeAtStep} node
 * @param {boolean} showsAll Whether to show the whole state even where there is a sketch.
 * @param {boolean} acts
 * @returns {HTMLElement}
 */
function nodeCard({ name, now, before }, showsAll, acts) {
  const role = roleOf(now);
  const badge = element("span", { className: `badge${role === roleOf(before) ? "" : " changed"}` }, role);
  badge.dataset.role = role;
  const oldFacts = new Map(factsOf(before?.sketch));
  const facts = factsOf(now?.sketch).map(([label, value]) =>
    element("span", { className: "fact" }, element("span", { className: "label" }, `${label} `), marked(value, oldFacts.get(label))),
  );
  const card = element("section", { className: `node${acts ? " acts" : ""}` }, element("header", {}, element("b", {}, name), badge, ...facts));
  if (!now) return card;
  if (now.sketch?.log) card.append(logCells(now.sketch, before?.sketch));
  /** @type {(title: string, body: Node) => HTMLElement} */
  const part = (title, body) => element("div", { className: "part" }, element("h4", {}, title), body);
  if (showsAll || !now.sketch) {
    const timers = marked(now.timers.join(", ") || "none", before && (before.timers.join(", ") || "none"));
    card.append(element("div", { className: "parts" },
      now.status === "up" && part("In memory", tree(now.state, before?.state)),
      now.stored !== null && part("Stored", tree(now.stored, before?.stored)),
      now.status === "up" && part("Timers", timers),
    ));
  } else if (now.stored !== null && !isSame(now.stored, before?.stored) && before) {
    card.firstChild?.appendChild(element("mark", { className: "wrote" }, "stored"));
  }
  if (now.unsynced) card.append(part(now.status === "up" ? "Not yet durable" : "May be lost", tree(now.unsynced, before?.unsynced)));
  return card;
}

/**
 * @param {NodeAtStep[]} nodes
 * @param {Step | undefined} step
 * @returns {SVGElement}
 */
function ringPicture(nodes, step) {
  const radius = Math.max(76, nodes.length * 12);
  /** @type {(position: number, distance?: number) => [number, number]} */
  const at = (position, distance = radius) => {
    const angle = (2 * Math.PI * position) / nodes.length;
    return [distance * Math.sin(angle), -distance * Math.cos(angle)];
  };
  const parts = nodes.flatMap(({ name, now, ring }, position) => {
    const [[x, y], [nameX, nameY], [arrowX, arrowY]] = [at(position), at(position, radius + 31), at(position + 0.5)];
    const turn = (360 * (position + 0.5)) / nodes.length;
    const role = roleOf(now);
    const carries = step?.action.from === name ? " carries" : "";
    return [
      shape("path", { class: `arrow${carries}`, d: "M-5 -5L6 0L-5 5z", transform: `translate(${arrowX} ${arrowY}) rotate(${turn})` }),
      shape("circle", { class: step?.node === name ? "acts" : "", "data-role": role, cx: x, cy: y, r: 17 }),
      shape("text", { x, y: y + 5, class: "id" }, role === "crashed" || role === "down" ? "✕" : (ring ?? "")),
      shape("text", { x: nameX, y: nameY + 4 }, role === "leader" ? `★ ${name}` : name),
    ];
  });
  const reach = radius + 50;
  return shape("svg", { class: "ring", role: "img", "aria-label": "The ring", viewBox: `${-reach} ${10 - reach} ${2 * reach} ${2 * reach - 20}` },
    shape("circle", { class: "track", r: radius }), ...parts, shape("text", { y: 4 }, step?.action.text?.split(" ", 2).join(" ")));
}

/**
 * @param {NodeAtStep[]} nodes
 * @param {Step | undefined} step
 * @param {boolean} showsAll
 * @returns {Element[]}
 */
export function nodePanel(nodes, step, showsAll) {
  const cards = nodes.map((node) => nodeCard(node, showsAll, step?.node === node.name));
  return nodes.some((node) => node.ring !== undefined) ? [ringPicture(nodes, step), ...cards] : cards;
}
