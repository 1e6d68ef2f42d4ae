// Talking to the server.
import { required } from "./dom.js";

/** @import { Doc, Position } from "./types.js" */

/**
 * @template Answer
 * @param {string} path
 * @param {object} [body] Sent as JSON, unless it is a file.
 * @param {string} [method]
 * @returns {Promise<Answer>}
 */
export async function call(path, body, method = body ? "POST" : "GET") {
  const request = { method, body: body instanceof Blob ? body : JSON.stringify(body) };
  const response = await fetch(`/api/${path}`, request).catch(() => {
    throw new Error("the explorer's server has stopped. Start it again with `synod explore`");
  });
  if (!response.ok) throw new Error(await response.text());
  const answer = await response.json();
  if ("Err" in answer) throw new Error(answer.Err);
  return answer.Ok;
}

/**
 * Runs an action, and shows its error if it has one.
 * @param {() => Promise<unknown>} action
 */
export async function attempt(action) {
  const problem = required("#problem");
  problem.hidden = true;
  try {
    await action();
  } catch (error) {
    problem.textContent = `Error: ${messageOf(error)}`;
    problem.hidden = false;
  }
}

/**
 * @param {unknown} error
 * @returns {string}
 */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * The first steps of a trace, without the states that the server can work out again.
 * @param {Doc} doc
 * @param {number} length
 * @returns {Position & {steps: object[]}}
 */
export function positionIn({ trace }, length) {
  const steps = trace.steps.slice(0, length).map(({ node, action, draws, crash, kept }) => ({ node, action, draws, crash, kept }));
  return { algorithm: trace.algorithm, setup: trace.setup, opening: trace.opening, steps, property: trace.violation?.property };
}
