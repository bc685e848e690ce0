// What the user clicked, and its neighbors.

import { call } from "./api.js";
import { MAX_COORDINATE } from "./camera.js";

/** @import {Collection, Found, Ids} from "./api.js" */
/** @import {Camera} from "./camera.js" */

/**
 * @typedef {{id: string, ids: Ids, point: number[], distance: number, values: string[]}} Entry
 * @typedef {{object: Entry} | {spot: number[]}} Choice
 * @typedef {{title: string, center: number[] | null, neighbors: Entry[]}} Neighborhood
 */

const HIT_PIXELS = 7;

/**
 * @param {Collection} collection
 * @param {Found[]} messages
 * @returns {Entry[]}
 */
function entriesOf({ dimensions, fields }, messages) {
  return messages.flatMap((found) =>
    (found.ids?.names ?? found.ids?.numbers ?? []).map((id, i) => ({
      id,
      ids: found.ids?.names ? { names: [id] } : { numbers: [id] },
      point: found.coordinates?.slice(i * dimensions, (i + 1) * dimensions) ?? [],
      distance: found.distances?.[i] ?? 0,
      values: fields.map((name) => {
        const column = found.fields?.[name];
        const number = column?.numbers?.[i] ?? "NaN";
        return column?.texts?.[i] ?? (number === "NaN" ? "" : String(number));
      }),
    })),
  );
}

/**
 * The object at the pixel (left, top), or else that spot. Above two dimensions a pixel does not
 * determine a point, so a miss gives null.
 * @param {Collection} collection
 * @param {Camera} camera
 * @param {number} left
 * @param {number} top
 * @returns {Promise<Choice | null>}
 */
export async function choose(collection, camera, left, top) {
  const { limits } = camera;
  /** @type {(right: number, down: number) => number[]} */
  const beside = (right, down) =>
    camera
      .toWorld(left + right, top + down)
      .map((value, i) => Math.max(Math.min(value, limits[i]), -limits[i]));
  const spot = beside(0, 0);
  const request = { collection: collection.name, output: { with_coordinates: true } };
  /** @type {(corner: number[], rest: number) => object} */
  const points = (corner, rest) => ({
    coordinates: [...corner, ...Array(collection.dimensions - 2).fill(rest)],
  });
  const boxes = {
    lows: points(beside(-HIT_PIXELS, HIT_PIXELS), -MAX_COORDINATE),
    highs: points(beside(HIT_PIXELS, -HIT_PIXELS), MAX_COORDINATE),
  };
  const isFlat = collection.dimensions === 2;
  const found = isFlat
    ? await call("Nearest", { ...request, k: 1, centers: { points: points(spot, 0) } })
    : await call("Within", { ...request, boxes });
  /** @type {Choice | null} */
  let best = isFlat ? { spot } : null;
  let least = HIT_PIXELS;
  for (const object of entriesOf(collection, found)) {
    const [x, y] = camera.toScreen(object.point[0], object.point[1]);
    if (Math.hypot(x - left, y - top) >= least) continue;
    least = Math.hypot(x - left, y - top);
    best = { object };
  }
  return best;
}

/**
 * @param {Collection} collection
 * @param {Choice} choice
 * @param {number} k
 * @returns {Promise<Neighborhood>}
 */
export async function neighborhoodOf(collection, choice, k) {
  const { name, fields } = collection;
  /** @type {(centers: object) => Promise<Entry[]>} */
  const around = async (centers) => {
    const output = { with_coordinates: true, with_fields: fields };
    return entriesOf(collection, await call("Nearest", { collection: name, k, centers, output }));
  };
  if ("spot" in choice) {
    const title = `Around ${choice.spot.map((value) => Number(value.toPrecision(8))).join(", ")}`;
    return {
      title,
      center: choice.spot,
      neighbors: await around({ points: { coordinates: choice.spot } }),
    };
  }
  const { id, ids } = choice.object;
  const [found, neighbors] = await Promise.all([
    call("GetObjects", { collection: name, ids }),
    around({ members: ids }),
  ]);
  const [self] = entriesOf(collection, found);
  if (!self) return { title: `${id} has left the collection.`, center: null, neighbors: [] };
  const values = fields.flatMap((field, i) =>
    self.values[i] ? [`${field}: ${self.values[i]}`] : [],
  );
  return { title: [`Around ${id}`, ...values].join(" · "), center: self.point, neighbors };
}
