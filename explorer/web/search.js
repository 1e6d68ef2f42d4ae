// Running a search, with live progress and a way to cancel it.
import { attempt, call } from "./api.js";
import { button, element, fill } from "./dom.js";

/** @import { Doc, Position, Progress, Report, SearchStatus } from "./types.js" */

const POLL_INTERVAL = 150;
/** @type {Record<string, string>} */
const SIGNS = { holds: "✓", reached: "✓", violated: "✖", incomplete: "…", unreached: "○" };

/**
 * @param {Progress} progress
 * @returns {string}
 */
function progressLine({ stage, states, depth, memory, seconds }) {
  return `${stage}: ${states.toLocaleString("en")} states, depth ${depth}, ${Math.round(memory / 2 ** 20)} MiB, ${seconds.toFixed(0)} s`;
}

/**
 * @param {Report} report
 * @param {string[]} remarks
 * @returns {HTMLElement}
 */
function reportTable(report, remarks) {
  const rows = report.properties.map(({ name, verdict, meaning }) =>
    element("tr", {}, element("th", {}, name), element("td", { className: `verdict ${verdict}` }, `${SIGNS[verdict]} ${verdict}`), element("td", {}, meaning)),
  );
  return element("div", { className: "report" }, element("table", {}, ...rows), ...remarks.map((remark) => element("p", {}, remark)));
}

/**
 * Shows the search in `panel`, and then its verdicts.
 * @param {HTMLElement} panel
 * @param {Position} order
 * @returns {Promise<Doc | null>} The trace that it found.
 */
export async function search(panel, order) {
  /** @type {{id: number}} */
  const { id } = await call("search", order);
  const line = element("span", {}, "starting");
  const cancel = () => attempt(() => call(`search/${id}`, undefined, "DELETE"));
  const running = element("p", { className: "running", role: "status" }, element("progress", {}), line, button("Cancel", cancel));
  fill(panel, running);
  try {
    for (;;) {
      /** @type {SearchStatus} */
      const status = await call(`search/${id}`);
      if (status.error) throw new Error(status.error);
      if (status.report) {
        fill(panel, reportTable(status.report, status.remarks ?? []));
        return status.document ?? null;
      }
      if (status.progress) line.textContent = progressLine(status.progress);
      // Nobody is left to see the result.
      if (!running.isConnected) return call(`search/${id}`, undefined, "DELETE").then(() => null, () => null);
      await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
    }
  } catch (error) {
    if (running.isConnected) throw error;
    return null;
  } finally {
    running.remove();
  }
}
