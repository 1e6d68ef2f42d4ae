// A live cluster, drawn with the explorer's views of nodes.
import { fill, required } from "./dom.js";
import { nodePanel } from "./nodes.js";

/** @import { Sketch, Snapshot } from "./types.js" */
/** @typedef {{node: string, address: string, reachable: boolean, member: boolean, sketch: Sketch}} NodeState */

const REFRESH_INTERVAL = 300;
/** @type {(selector: string) => string} */
const typed = (selector) => /** @type {HTMLInputElement} */ (required(selector)).value;
/** @type {Map<string, Snapshot>} */
const previous = new Map();

/**
 * @template Answer
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<Answer>}
 */
async function ask(path, body) {
  const headers = { authorization: `Bearer ${typed("#secret")}` };
  const answer = await (await fetch(path, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) })).json();
  if (answer.error) throw new Error(`${answer.error} (outcome: ${answer.outcome})`);
  return answer;
}

async function refresh() {
  /** @type {{cluster: string, algorithm: string, me: string, nodes: NodeState[]}} */
  const { cluster, algorithm, me, nodes } = await ask("/cluster/state");
  required("h1").textContent = `${algorithm} cluster ${cluster}, as ${me} sees it`;
  const drawn = nodes.map(({ node, address, reachable, member, sketch }) => {
    /** @type {[string, string][]} */
    const facts = [...(sketch.facts ?? []), ["at", member ? address : `${address}, not a member`]];
    const now = { status: reachable ? "up" : "down", state: null, stored: null, timers: [], sketch: { ...sketch, facts } };
    const before = previous.get(node) ?? now;
    previous.set(node, now);
    return { name: node, now, before, ring: sketch.ring };
  });
  fill(required(".nodes"), ...nodePanel(drawn, undefined, false));
}

async function keepRefreshing() {
  const problem = await refresh().then(() => "", (error) => `Cannot read the cluster's state: ${error.message}`);
  Object.assign(required("#problem"), { textContent: problem, hidden: !problem });
  setTimeout(keepRefreshing, REFRESH_INTERVAL);
}

required("form").onsubmit = async (event) => {
  event.preventDefault();
  required("output").textContent = await ask("/cluster/item", { value: typed("#item") }).then(() => "Committed.", (error) => error.message);
};
keepRefreshing();
