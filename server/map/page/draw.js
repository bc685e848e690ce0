// Painting the map and the plots.

/** @import {View} from "./api.js" */
/** @import {Camera} from "./camera.js" */
/** @import {Neighborhood} from "./selection.js" */

// style.css repeats these colors for the legend.
const CPU = "#4f9dff";
const GPU = "#5fd38d";
const FAINT = "#93a1b3";
const CHOSEN = "#ffb347";
/** An object's pixel as a little-endian word: opacity, blue, green, red. */
const OBJECT = 0xd0f3ece6;
const GRID_PIXELS = 140;

const layer = document.createElement("canvas");

/**
 * Clears a canvas, and returns its context, scaled to CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
function begin(canvas) {
  const density = devicePixelRatio;
  const width = Math.max(Math.round(canvas.clientWidth * density), 1);
  const height = Math.max(Math.round(canvas.clientHeight * density), 1);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const ctx = contextOf(canvas);
  ctx.reset();
  ctx.scale(density, density);
  return ctx;
}

/** @param {HTMLCanvasElement} canvas */
function contextOf(canvas) {
  return /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
}

/**
 * @param {CanvasRenderingContext2D} ctx
 * @param {Camera} camera
 */
function drawGrid(ctx, camera) {
  const { clientWidth, clientHeight } = camera.screen;
  const [west, south, east, north] = camera.window();
  const least = GRID_PIXELS / camera.scale;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((times) => times * power >= least) ?? 10);
  /** @type {(low: number, high: number) => number[]} */
  const lines = (low, high) =>
    Array.from({ length: (high - low) / step + 1 }, (_, i) =>
      Number(((Math.ceil(low / step) + i) * step).toPrecision(14)),
    );
  /** @type {(box: [number, number, number, number], label: number, left: number, top: number) => void} */
  const line = (box, label, left, top) => {
    ctx.fillStyle = "#1b232e";
    ctx.fillRect(...box);
    ctx.fillStyle = FAINT;
    ctx.fillText(String(label), left, top);
  };
  for (const x of lines(west, east).filter((at) => Math.abs(at) <= camera.limits[0])) {
    const [left] = camera.toScreen(x, 0);
    line([left, 0, 1, clientHeight], x, left + 4, clientHeight - 6);
  }
  for (const y of lines(south, north).filter((at) => Math.abs(at) <= camera.limits[1])) {
    const [, top] = camera.toScreen(0, y);
    line([0, top, clientWidth, 1], y, 4, top - 4);
  }
}

/**
 * The rectangle, in pixels, that the view's window covers under the current camera.
 * @param {Camera} camera
 * @param {View} view
 */
function screenRectOf(camera, view) {
  const [left, bottom] = camera.toScreen(view.window[0], view.window[1]);
  const [right, top] = camera.toScreen(view.window[2], view.window[3]);
  return { left, bottom, width: right - left, height: bottom - top };
}

/**
 * @param {CanvasRenderingContext2D} ctx
 * @param {Camera} camera
 * @param {View} view
 */
function drawCells(ctx, camera, view) {
  const { left, bottom, width, height } = screenRectOf(camera, view);
  const { cells } = view;
  for (let i = 0; i < cells.length; i += 6) {
    const [west, south, east, north, byCpu, byGpu] = cells.subarray(i, i + 6);
    /** @type {[number, number, number, number]} */
    const box = [
      left + west * width,
      bottom - north * height,
      (east - west) * width,
      (north - south) * height,
    ];
    const color = byGpu > byCpu ? GPU : CPU;
    ctx.fillStyle = ctx.strokeStyle = byCpu + byGpu === 0 ? FAINT : color;
    ctx.globalAlpha = byCpu + byGpu === 0 ? 0.04 : 0.14;
    ctx.fillRect(...box);
    ctx.globalAlpha = 0.55;
    ctx.strokeRect(...box);
  }
  ctx.globalAlpha = 1;
}

/**
 * Writes the pixels directly, which is far faster than a canvas call for each object.
 * @param {CanvasRenderingContext2D} ctx
 * @param {Camera} camera
 * @param {View} view
 */
function drawObjects(ctx, camera, view) {
  const across = Math.max(camera.screen.clientWidth, 1);
  const down = Math.max(camera.screen.clientHeight, 1);
  const image = new ImageData(across, down);
  const pixels = new Uint32Array(image.data.buffer);
  const { left, bottom, width, height } = screenRectOf(camera, view);
  const { points } = view;
  const size = 1 + [20_000, 3000, 300, 30].filter((count) => view.shown < count).length;
  for (let i = 0; i < points.length; i += 2) {
    const x = Math.round(left + points[i] * width - size / 2);
    const y = Math.round(bottom - points[i + 1] * height - size / 2);
    if (x < 0 || y < 0 || x + size > across || y + size > down) continue;
    for (let row = y; row < y + size; row++) {
      for (let column = x; column < x + size; column++) pixels[row * across + column] = OBJECT;
    }
  }
  if (layer.width !== across || layer.height !== down)
    Object.assign(layer, { width: across, height: down });
  contextOf(layer).putImageData(image, 0, 0);
  ctx.imageSmoothingEnabled = false;
  ctx.drawImage(layer, 0, 0);
}

/**
 * @param {CanvasRenderingContext2D} ctx
 * @param {Camera} camera
 * @param {Neighborhood} neighborhood
 */
function drawNeighborhood(ctx, camera, { center, neighbors }) {
  if (!center) return;
  const from = camera.toScreen(center[0], center[1]);
  ctx.fillStyle = ctx.strokeStyle = CHOSEN;
  ctx.lineWidth = 1.5;
  for (const { point } of neighbors) {
    const to = camera.toScreen(point[0], point[1]);
    ctx.beginPath();
    ctx.moveTo(...from);
    ctx.lineTo(...to);
    ctx.stroke();
    ctx.fillRect(to[0] - 3, to[1] - 3, 6, 6);
  }
  ctx.beginPath();
  ctx.arc(...from, 8, 0, 2 * Math.PI);
  ctx.stroke();
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Camera} camera
 * @param {View | null} view
 * @param {Neighborhood | null} neighborhood
 */
export function drawMap(canvas, camera, view, neighborhood) {
  const ctx = begin(canvas);
  if (!view?.bounds) return;
  drawGrid(ctx, camera);
  drawCells(ctx, camera, view);
  drawObjects(ctx, camera, view);
  if (neighborhood) drawNeighborhood(ctx, camera, neighborhood);
}

/**
 * A bar for each value, from 0 up to the highest, with the newest on the right.
 * @param {HTMLCanvasElement} canvas
 * @param {number[]} values
 * @param {number} capacity How many values fill the canvas.
 */
export function drawPlot(canvas, values, capacity) {
  const ctx = begin(canvas);
  const step = canvas.clientWidth / capacity;
  const highest = Math.max(...values) || 1;
  ctx.fillStyle = CPU;
  values.forEach((value, i) => {
    const left = canvas.clientWidth - (values.length - i) * step;
    ctx.fillRect(
      left,
      canvas.clientHeight,
      step - 1,
      (-value / highest) * (canvas.clientHeight - 2),
    );
  });
}
