// The fields of the form that sets up a check.
import { element } from "./dom.js";

/** @import { Setup } from "./types.js" */

const NETWORKS = ["lossy", "unordered", "fifo", "tcp", "sync", "timed"];
const TIMERS = ["settled", "unsettled", "random"];
const USUAL_DELAY = 10;

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [title]
 * @returns {HTMLElement}
 */
export function field(label, control, title = "") {
  control.ariaLabel = label;
  return element("label", { className: "field", title }, element("span", { className: "label" }, label), control);
}

/**
 * @param {string[]} choices
 * @param {string} value
 * @param {(choice: string) => void} onChoice
 * @returns {HTMLSelectElement}
 */
export function menu(choices, value, onChoice) {
  const made = element("select", { value, onchange: () => onChoice(made.value) }, ...choices.map((choice) => element("option", {}, choice)));
  return made;
}

/**
 * The network, with the delay and the drift that only `timed` has.
 * @param {Setup} setup Changed as the user edits.
 * @returns {HTMLElement[]}
 */
export function networkFields(setup) {
  const delay = optionalNumber(setup, "delay");
  const drift = optionalNumber(setup, "drift");
  const timedFields = [field("delay", delay, "The most milliseconds that a message takes"), field("drift", drift, "By how many per cent a clock may be off")];
  const showTimedFields = () => timedFields.forEach((it) => (it.style.display = setup.network === "timed" ? "" : "none"));
  const network = menu(NETWORKS, setup.network, (choice) => {
    setup.network = choice;
    setup.delay = choice === "timed" ? USUAL_DELAY : 0;
    setup.drift = 0;
    delay.valueAsNumber = setup.delay;
    drift.valueAsNumber = setup.drift;
    showTimedFields();
  });
  showTimedFields();
  return [field("network", network), ...timedFields];
}

/**
 * What the protocol assumes of disks, failures and timers.
 * @param {Setup} setup Changed as the user edits.
 * @returns {HTMLElement[]}
 */
export function assumptionFields(setup) {
  const reliable = element("input", { size: 7, value: setup.reliable?.join(" ") ?? "" });
  reliable.oninput = () => (setup.reliable = reliable.value.split(/[ ,]+/).filter(Boolean));
  return [
    field("wipes", optionalNumber(setup, "wipes"), "How many disks may be lost"),
    field("down at once", optionalNumber(setup, "down_at_once"), "Empty for no limit"),
    field("reliable", reliable, "Those that never fail, such as n1 n2"),
    field("timers", menu(TIMERS, setup.timers, (choice) => (setup.timers = choice))),
  ];
}

/**
 * @param {Setup} setup
 * @param {"wipes" | "down_at_once" | "delay" | "drift"} key
 * @returns {HTMLInputElement}
 */
function optionalNumber(setup, key) {
  const input = element("input", { type: "number", min: "0", value: String(setup[key] ?? "") });
  input.oninput = () => {
    if (input.value === "") delete setup[key];
    else setup[key] = input.valueAsNumber;
  };
  return input;
}
