// Painting the map and the plots.

/** @import {View} from "./api.js" */
/** @import {Camera} from "./camera.js" */
/** @import {Neighborhood} from "./selection.js" */

// style.css has the same for the legend.
const CPU = "#4f9dff";
const GPU = "#5fd38d";
const FAINT = "#93a1b3";
const CHOSEN = "#ffb347";
/** An object's pixel as a little-endian word: opacity, blue, green, red. */
const OBJECT = 0xd0f3ece6;
const GRID_PIXELS = 140;

const layer = document.createElement("canvas");

/**
 * Clears a canvas, and returns a pen that measures in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
function begin(canvas) {
  const density = devicePixelRatio;
  const width = Math.max(Math.round(canvas.clientWidth * density), 1);
  const height = Math.max(Math.round(canvas.clientHeight * density), 1);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = penOf(canvas);
  pen.reset();
  pen.scale(density, density);
  return pen;
}

/** @param {HTMLCanvasElement} canvas */
function penOf(canvas) {
  return /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 */
function drawGrid(pen, camera) {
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
    pen.fillStyle = "#1b232e";
    pen.fillRect(...box);
    pen.fillStyle = FAINT;
    pen.fillText(String(label), left, top);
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
 * Where the view's own corner is on the screen now, and how far it reaches right and up.
 * @param {Camera} camera
 * @param {View} view
 */
function placeOf(camera, view) {
  const [left, bottom] = camera.toScreen(view.window[0], view.window[1]);
  const [right, top] = camera.toScreen(view.window[2], view.window[3]);
  return { left, bottom, width: right - left, height: bottom - top };
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {View} view
 */
function drawCells(pen, camera, view) {
  const { left, bottom, width, height } = placeOf(camera, view);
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
    const searcher = byGpu > byCpu ? GPU : CPU;
    pen.fillStyle = pen.strokeStyle = byCpu + byGpu === 0 ? FAINT : searcher;
    pen.globalAlpha = byCpu + byGpu === 0 ? 0.04 : 0.14;
    pen.fillRect(...box);
    pen.globalAlpha = 0.55;
    pen.strokeRect(...box);
  }
  pen.globalAlpha = 1;
}

/**
 * Straight into pixels, which is far faster than a call for each.
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {View} view
 */
function drawObjects(pen, camera, view) {
  const across = Math.max(camera.screen.clientWidth, 1);
  const down = Math.max(camera.screen.clientHeight, 1);
  const image = new ImageData(across, down);
  const pixels = new Uint32Array(image.data.buffer);
  const { left, bottom, width, height } = placeOf(camera, view);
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
  penOf(layer).putImageData(image, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(layer, 0, 0);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {Neighborhood} neighborhood
 */
function drawNeighborhood(pen, camera, { center, neighbors }) {
  if (!center) return;
  const from = camera.toScreen(center[0], center[1]);
  pen.fillStyle = pen.strokeStyle = CHOSEN;
  pen.lineWidth = 1.5;
  for (const { point } of neighbors) {
    const to = camera.toScreen(point[0], point[1]);
    pen.beginPath();
    pen.moveTo(...from);
    pen.lineTo(...to);
    pen.stroke();
    pen.fillRect(to[0] - 3, to[1] - 3, 6, 6);
  }
  pen.beginPath();
  pen.arc(...from, 8, 0, 2 * Math.PI);
  pen.stroke();
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Camera} camera
 * @param {View | null} view
 * @param {Neighborhood | null} neighborhood
 */
export function drawMap(canvas, camera, view, neighborhood) {
  const pen = begin(canvas);
  if (!view?.bounds) return;
  drawGrid(pen, camera);
  drawCells(pen, camera, view);
  drawObjects(pen, camera, view);
  if (neighborhood) drawNeighborhood(pen, camera, neighborhood);
}

/**
 * A bar for each value, from 0 up to the highest, with the newest on the right.
 * @param {HTMLCanvasElement} canvas
 * @param {number[]} values
 * @param {number} room How many would fill it.
 */
export function drawPlot(canvas, values, room) {
  const pen = begin(canvas);
  const step = canvas.clientWidth / room;
  const highest = Math.max(...values) || 1;
  pen.fillStyle = CPU;
  values.forEach((value, i) => {
    const left = canvas.clientWidth - (values.length - i) * step;
    pen.fillRect(
      left,
      canvas.clientHeight,
      step - 1,
      (-value / highest) * (canvas.clientHeight - 2),
    );
  });
}
