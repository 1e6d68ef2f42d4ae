// Lets Synod check a node that is written in JavaScript. Keep this file beside yours.
//
// Extend `Node`, and end your file with `run(YourNode)`. Then:
//
//     synod check --exec "node yours.mjs" --family consensus
//
// A node must be deterministic: no clock, no `Math.random`, no promises, and no state outside its own
// fields. Messages and disks are JSON, and may hold Sets too.

import { Console } from "node:console";
import path from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";

const PROTOCOL = 1;
const SET = "#set";
const GIVEN = ["me", "nodes", "peers", "input", "options", "flaw"];

/** The effects of the handler that is running. @type {object[]} */
let effects = [];

/** One node. Override the handlers that you need, and act only through the other methods. */
export class Node {
  /** This node's name: n1, n2 and so on. Like the other fields here, it is set just before `start`. */
  me = "";
  /** All of them. @type {string[]} */
  nodes = [];
  /** All but this one. @type {string[]} */
  peers = [];
  /** For consensus, its value. For a commit, yes or no. @type {string | null} */
  input = null;
  /** What --set gave. @type {Record<string, string>} */
  options = {};
  /** What --flaw gave. @type {string | null} */
  flaw = null;

  /** The node starts. @param {any} _disk What it last stored, or null. */
  start(_disk) {}

  /** A message arrives, perhaps late or as a repeat. @param {string} _sender @param {any} _message */
  onMessage(_sender, _message) {}

  /** A timer fires. It is no longer set. @param {string} _name */
  onTimer(_name) {}

  /** A client asks for a command. To turn it away, do nothing. @param {string} _command */
  onRequest(_command) {}

  /** On the tcp network, the link from a node broke. @param {string} _peer */
  onDisconnect(_peer) {}

  /**
   * All that can affect what the node does later. By default, every field of yours but the #private
   * ones, which nobody else can read.
   * @returns {unknown}
   */
  view() {
    return Object.fromEntries(Object.entries(this).filter(([name]) => !GIVEN.includes(name)));
  }

  /** @param {string} to @param {unknown} message */
  send(to, message) {
    effects.push({ send: { to, message: pack(message) } });
  }

  /** Sends to all other nodes. @param {unknown} message */
  broadcast(message) {
    this.peers.forEach((peer) => this.send(peer, message));
  }

  /** Replaces all that is on disk, before anything later happens. @param {unknown} disk */
  store(disk) {
    effects.push({ store: pack(disk) });
  }

  /** Sets a timer that keeps things going: a heartbeat, or a retry. @param {string} name */
  setTimer(name, ms = 50) {
    effects.push({ set_timer: { name, ms: [ms, ms], long: false } });
  }

  /** Sets a timer that gives up on someone, at a random time within the range. @param {string} name */
  setTimeout(name, leastMs = 150, mostMs = 300) {
    effects.push({ set_timer: { name, ms: [leastMs, mostMs], long: true } });
  }

  /** Cancels a timer of either kind. @param {string} name */
  cancelTimer(name) {
    effects.push({ cancel_timer: name });
  }

  /** Says that this node begins a term or a ballot, from 1. --terms bounds that. @param {number} term */
  campaign(term) {
    effects.push({ campaign: term });
  }

  /** Says that this node is the leader of a term. @param {number} term */
  elected(term) {
    effects.push({ elected: term });
  }

  /** Says whom this node takes as its leader. A leader follows itself. @param {string} leader */
  follows(leader) {
    effects.push({ follows: leader });
  }

  /** Says what this node has decided. For a commit, "commit" or "abort". @param {unknown} value */
  decided(value) {
    effects.push({ decided: pack(value) });
  }

  /** Says whether this node can commit. @param {boolean} yes */
  voted(yes) {
    effects.push({ voted: yes });
  }

  /**
   * Says that an entry is committed.
   * @param {number} index Its position, from 1.
   * @param {string | null} command Null for a leader's own no-op.
   */
  delivered(index, command, term = 0) {
    effects.push({ delivered: { index, term, value: command } });
  }
}

/**
 * Answers Synod until it has no more to ask.
 * @param {new () => Node} NodeClass
 * @param {object} [about]
 * @param {Record<string, string>} [about.options] The defaults of what --set accepts.
 * @param {string[]} [about.flaws] What --flaw accepts.
 * @param {boolean} [about.symmetric] Whether the code treats all nodes alike. A check is then faster.
 */
export function run(NodeClass, { options = {}, flaws = [], symmetric = false } = {}) {
  if (process.stdin.isTTY) {
    console.error(`Synod runs this: synod check --exec "node ${process.argv[1]}" --family FAMILY`);
    process.exit(1);
  }
  // Standard output is Synod's alone, so `console.log` goes to standard error.
  globalThis.console = new Console(process.stderr);
  const defaults = Object.fromEntries(Object.entries(options).map(([key, it]) => [key, String(it)]));
  /** @type {Map<string, Node>} */
  const objects = new Map();
  createInterface({ input: process.stdin }).on("line", (line) => {
    const request = JSON.parse(line, (_, value) => (value?.[SET] ? new Set(value[SET]) : value));
    const reply =
      "protocol" in request
        ? { protocol: PROTOCOL, options: defaults, flaws, symmetric }
        : { id: request.id, ...answer(NodeClass, objects, request) };
    process.stdout.write(JSON.stringify(reply) + "\n");
  });
}

/** @param {new () => Node} NodeClass @param {Map<string, Node>} objects @param {any} request */
function answer(NodeClass, objects, request) {
  let node = objects.get(request.node);
  try {
    if (request.start || !node) {
      const { nodes, input, options, flaw, disk } = request.start;
      const peers = nodes.filter((/** @type {string} */ other) => other !== request.node);
      node = Object.assign(new NodeClass(), { me: request.node, nodes, peers, input, options, flaw });
      objects.set(request.node, node);
      effects = [];
      refusePromise(node.start(disk));
    }
    for (const given of request.inputs) {
      effects = [];
      refusePromise(give(node, given));
    }
  } catch (error) {
    return { exception: inWords(error) };
  }
  // A view that cannot be sent is no mistake of the protocol's, so that ends the program.
  return { view: pack(node.view(), true), effects };
}

/** @param {Node} node @param {any} given */
function give(node, given) {
  if ("message" in given) return node.onMessage(given.from, given.message);
  if ("timer" in given) return node.onTimer(given.timer);
  if ("request" in given) return node.onRequest(given.request);
  return node.onDisconnect(given.disconnect);
}

/** What an async handler did after its first `await` would go unchecked. @param {unknown} result */
function refusePromise(result) {
  if (result instanceof Promise) {
    result.catch(() => {});
    throw new TypeError("a handler cannot be async");
  }
}

/** @param {unknown} error */
function inWords(error) {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const places = [...stack.matchAll(/^\s+at .*?([^\s(]+):(\d+):\d+\)?$/gm)];
  const own = places.find(([, file]) => file !== import.meta.url && !file?.startsWith("node:"));
  return own ? `${error} (at ${path.basename(own[1] ?? "")}:${own[2]})` : String(error);
}

/**
 * A copy as JSON. A view is never read back, so it may hold Maps and instances of classes too.
 * @param {unknown} value
 * @returns {unknown}
 */
function pack(value, isView = false) {
  /** @param {Iterable<unknown>} items */
  const each = (items) => Array.from(items, (item) => pack(item, isView));
  if (value === null || value === undefined) return null;
  if (typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return value;
  if (Array.isArray(value)) return each(value);
  if (value instanceof Set) return { [SET]: each(value) };
  if (isView && value instanceof Map) return { [SET]: each(value) };
  if (isView && (typeof value === "number" || typeof value === "bigint")) return String(value);
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(value));
  if (typeof value === "object" && (isPlain || isView)) {
    const fields = Object.entries(value).filter(([, item]) => item !== undefined);
    return Object.fromEntries(fields.map(([key, item]) => [key, pack(item, isView)]));
  }
  const advice = isView ? "define `view`" : "use plain objects, arrays, Sets, strings and finite numbers";
  throw new TypeError(`Synod cannot take this ${value.constructor?.name}: ${advice}`);
}
