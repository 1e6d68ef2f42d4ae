// The algorithms with their flaws and scenarios, and the form that sets up a check.
import { attempt, call } from "./api.js";
import { button, element, fill } from "./dom.js";
import { assumptionFields, field, menu, networkFields } from "./fields.js";
import { search } from "./search.js";

/** @import { Doc, Listing, Position, Setup } from "./types.js" */

const BOUNDS = /** @type {const} */ (["nodes", "crashes", "restarts", "breaks", "terms", "commands"]);

export class Gallery {
  #form = element("form", { className: "card" });
  #result = element("div", {});

  /**
   * @param {Listing[]} algorithms
   * @param {(doc: Doc) => void} show
   */
  constructor(algorithms, show) {
    this.algorithms = algorithms;
    this.show = show;
    this.root = element("div", { className: "gallery" },
      element("h1", {}, "Check a protocol, or open a run that shows why a rule is there"),
      this.#form,
      element("div", { className: "cards" }, ...algorithms.map((algorithm) => this.#card(algorithm))));
    if (algorithms[0]) this.#setUp(algorithms[0]);
  }

  /**
   * Fills in the form and submits it.
   * @param {Position} order
   */
  check({ algorithm, setup }) {
    const listing = this.algorithms.find(({ name }) => name === algorithm);
    if (listing) this.#setUp(listing, setup);
    this.#form.requestSubmit();
  }

  /**
   * @param {Listing} algorithm
   * @returns {HTMLElement}
   */
  #card(algorithm) {
    /** @type {(title: string, examples: string[][]) => HTMLElement | false} */
    const group = (title, examples) => examples.length > 0 && element("div", {}, element("h4", {}, title),
      element("ul", {}, ...examples.map(([name, text]) =>
        element("li", {}, element("a", { href: `#example=${algorithm.name}/${name}` }, name), ` ${text}`))));
    /** @type {(setup?: Setup) => () => void} */
    const setUp = (setup) => () => {
      this.#setUp(algorithm, setup);
      this.#form.scrollIntoView({ block: "center" });
    };
    return element("section", { className: "card" },
      element("header", {}, element("h2", {}, algorithm.name), button("Set up a check", setUp())),
      element("p", {}, algorithm.summary),
      algorithm.variants.length > 0 && element("div", {}, element("h4", {}, "Check with an option"),
        element("div", { className: "toolbar" }, ...algorithm.variants.map(({ name, setup }) => button(name, setUp(setup))))),
      group("Scenarios", algorithm.scenarios.map(({ name, title }) => [name, title])),
      group("Flaws", algorithm.flaws.map(({ name, rule }) => [name, rule])),
      group("Limits", algorithm.limits.map(({ name, summary }) => [name, summary])));
  }

  /**
   * @param {Listing} algorithm
   * @param {Setup} [initial]
   */
  #setUp(algorithm, initial) {
    const setup = structuredClone(initial ?? algorithm.defaults);
    // An option that is worked out from the bounds must be worked out again when they change.
    for (const option of algorithm.options) {
      if (option.default === "auto" && setup.options[option.key] === algorithm.defaults.options[option.key]) setup.options[option.key] = "auto";
    }
    /** @type {Position} */
    const order = { algorithm: algorithm.name, setup, properties: ["all"] };
    const pickAlgorithm = menu(this.algorithms.map(({ name }) => name), algorithm.name, (choice) =>
      this.#setUp(this.algorithms.find(({ name }) => name === choice) ?? algorithm));
    const properties = ["all", "safety", ...algorithm.properties.map(({ name }) => name)];
    const runByHand = () => attempt(async () => this.show(await call("run", order)));
    fill(this.#result);
    fill(this.#form,
      element("div", { className: "fields" },
        field("algorithm", pickAlgorithm),
        ...(algorithm.fixed ? [] : this.#setupFields(algorithm, setup)),
        field("property", menu(properties, "all", (choice) => (order.properties = [choice]))),
        element("button", { className: "primary" }, "Check"),
        button("Run by hand", runByHand)),
      this.#result);
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      attempt(async () => {
        const found = await search(this.#result, order);
        if (found) this.show(found);
      });
    };
  }

  /**
   * @param {Listing} algorithm
   * @param {Setup} setup Changed as the user edits.
   * @returns {(HTMLElement | false)[]}
   */
  #setupFields(algorithm, setup) {
    const flaws = ["none", ...algorithm.flaws.map(({ name }) => name)];
    const pickFlaw = menu(flaws, setup.flaw ?? "none", (choice) => this.#setUp(algorithm, algorithm.flaws.find(({ name }) => name === choice)?.setup));
    const bounds = BOUNDS.filter((bound) => setup[bound] !== null).map((bound) => {
      const input = element("input", { type: "number", min: "0", max: "31", required: true, value: String(setup[bound]) });
      input.oninput = () => (setup[bound] = input.valueAsNumber);
      return field(bound, input);
    });
    const options = algorithm.options.map(({ key, help, default: usual }) => {
      const input = element("input", { size: 7, value: setup.options[key] ?? usual, oninput: () => (setup.options[key] = input.value) });
      return field(key, input, help);
    });
    return [flaws.length > 1 && field("flaw", pickFlaw), ...networkFields(setup), ...bounds, ...assumptionFields(setup), ...options];
  }
}
