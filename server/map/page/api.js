// Calls to the server that this page came from.

/**
 * @typedef {[number, number, number, number]} Box Minimum x, minimum y, maximum x, maximum y.
 * @typedef {{name: string, geographic: boolean, dimensions: number, fields: string[]}} Collection
 * @typedef {{updates: number, queries: number, ticks: number, tickSeconds: number}} Totals
 * @typedef {{version: string, totals: Totals, collections: Collection[]}} Status
 *
 * @typedef {object} View
 * @property {string} tick
 * @property {number} objects
 * @property {number} inWindow
 * @property {number} shown
 * @property {Box | null} bounds
 * @property {Box} window
 * @property {Float32Array} points Each object's x and y, from 0 to 1 across the window.
 * @property {Float32Array} cells Six numbers per cell: its Box, scaled like `points`, and then
 *   its numbers of queries on the CPU and on the GPU.
 *
 * @typedef {{numbers?: string[], names?: string[]}} Ids
 * @typedef {{numbers?: (number | string)[], texts?: string[]}} Column
 * @typedef {{ids?: Ids, distances?: number[], coordinates?: number[], fields?: Record<string, Column>}} Found
 */

const TIMEOUT_MS = 10_000;

export class CallError extends Error {
  /**
   * @param {string} code A gRPC status, or OFFLINE.
   * @param {string} message
   */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/** @param {string} token */
export function useToken(token) {
  sessionStorage.setItem("token", token.trim().replace(/[^!-~]/g, "?"));
}

/**
 * @param {string} path
 * @param {object} request
 */
async function post(path, request) {
  const token = sessionStorage.getItem("token");
  let response;
  let bytes;
  try {
    response = await fetch(path, {
      method: "POST",
      body: JSON.stringify(request),
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    bytes = new Uint8Array(await response.arrayBuffer());
  } catch {
    throw new CallError("OFFLINE", "The server does not answer.");
  }
  if (response.ok) return bytes;
  // A proxy's error is not JSON.
  if (response.headers.get("Content-Type") !== "application/json") {
    throw new CallError("OFFLINE", `The answer was HTTP ${response.status}.`);
  }
  const { error } = parse(bytes);
  throw new CallError(error.code, error.message);
}

/** @param {Uint8Array} bytes */
function parse(bytes) {
  return JSON.parse(new TextDecoder().decode(bytes));
}

/** @returns {Promise<Status>} */
export async function fetchStatus() {
  return parse(await post("map/status", {}));
}

/**
 * @param {string} collection
 * @param {Box} window
 * @param {boolean} cells
 * @returns {Promise<View>}
 */
export async function fetchView(collection, window, cells) {
  const bytes = await post("map/view", { collection, window, cells });
  const end = bytes.indexOf(10);
  const head = parse(bytes.subarray(0, end));
  const numbers = new Float32Array(bytes.slice(end + 1).buffer);
  const cut = 2 * head.shown;
  return { ...head, window, points: numbers.subarray(0, cut), cells: numbers.subarray(cut) };
}

/**
 * Calls a streaming RPC and returns all of its messages.
 * @param {string} method
 * @param {object} request
 * @returns {Promise<Found[]>}
 */
export async function call(method, request) {
  const text = new TextDecoder().decode(await post(`v1/${method}`, request));
  const messages = text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const { error } = messages[messages.length - 1];
  if (error) throw new CallError(error.code, error.message);
  return messages;
}
