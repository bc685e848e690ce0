// Which part of the plane is on the screen, and the gestures that change it.

/** @import {Box} from "./api.js" */

export const MAX_COORDINATE = 1e15;
const CLICK_PIXELS = 4;
const KEY_PIXELS = 60;

export class Camera {
  x = 0;
  y = 0;
  /** Pixels for one unit of y. */
  scale = 1;
  /** The length of one unit of x, in units of y. */
  stretch = 1;
  /** How far from 0 an object can be, in x and in y. */
  limits = [MAX_COORDINATE, MAX_COORDINATE];

  /** @param {HTMLElement} screen */
  constructor(screen) {
    this.screen = screen;
  }

  /**
   * @param {number} left
   * @param {number} top
   * @returns {[number, number]}
   */
  toWorld(left, top) {
    return [
      this.x + (left - this.screen.clientWidth / 2) / (this.scale * this.stretch),
      this.y - (top - this.screen.clientHeight / 2) / this.scale,
    ];
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {[number, number]}
   */
  toScreen(x, y) {
    return [
      this.screen.clientWidth / 2 + (x - this.x) * this.scale * this.stretch,
      this.screen.clientHeight / 2 - (y - this.y) * this.scale,
    ];
  }

  /** @returns {Box} */
  window() {
    const { clientWidth, clientHeight } = this.screen;
    return [
      ...this.toWorld(0, Math.max(clientHeight, 1)),
      ...this.toWorld(Math.max(clientWidth, 1), 0),
    ];
  }

  /**
   * @param {Box} box
   * @param {boolean} geographic
   */
  fit([west, south, east, north], geographic) {
    this.x = (west + east) / 2;
    this.y = (south + north) / 2;
    this.limits = geographic ? [180, 90] : [MAX_COORDINATE, MAX_COORDINATE];
    this.stretch = geographic ? Math.max(Math.cos((this.y * Math.PI) / 180), 0.1) : 1;
    const { clientWidth, clientHeight } = this.screen;
    const unitsPerPixel = Math.max(
      ((east - west) * this.stretch) / (clientWidth || 1),
      (north - south) / (clientHeight || 1),
    );
    this.#setScale(0.9 / (unitsPerPixel || (geographic ? 1e-5 : 1e-2)));
  }

  /**
   * Zooms around the pixel (left, top), which stays in place.
   * @param {number} factor
   * @param {number} left
   * @param {number} top
   */
  zoom(factor, left, top) {
    const held = this.toWorld(left, top);
    this.#setScale(this.scale * factor);
    const [nowLeft, nowTop] = this.toScreen(...held);
    this.pan(left - nowLeft, top - nowTop);
  }

  /**
   * @param {number} right
   * @param {number} down
   */
  pan(right, down) {
    this.x -= right / (this.scale * this.stretch);
    this.y += down / this.scale;
  }

  /**
   * Limits the zoom so that adjacent pixels still have distinct doubles as coordinates.
   * @param {number} scale
   */
  #setScale(scale) {
    const reach = Math.max(Math.abs(this.x), Math.abs(this.y), 1e-15);
    this.scale = Math.max(Math.min(scale, 1e14 / reach), 1e-15);
  }
}

/**
 * @param {Camera} camera
 * @param {() => void} onMove
 * @param {(left: number, top: number) => void} onClick
 */
export function listenForGestures(camera, onMove, onClick) {
  const { screen } = camera;
  /** @type {Map<number, [number, number]>} */
  const pointers = new Map();
  let travel = 0;

  screen.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    screen.setPointerCapture(event.pointerId);
    travel = pointers.size === 0 ? 0 : Number.POSITIVE_INFINITY;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  });
  screen.addEventListener("pointermove", ({ pointerId, offsetX, offsetY }) => {
    const last = pointers.get(pointerId);
    if (!last) return;
    pointers.delete(pointerId);
    const [other] = pointers.values();
    pointers.set(pointerId, [offsetX, offsetY]);
    travel += Math.hypot(offsetX - last[0], offsetY - last[1]);
    if (other) {
      const before = Math.hypot(last[0] - other[0], last[1] - other[1]) || 1;
      camera.zoom(Math.hypot(offsetX - other[0], offsetY - other[1]) / before || 1, ...other);
    } else {
      camera.pan(offsetX - last[0], offsetY - last[1]);
    }
    onMove();
  });
  screen.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travel < CLICK_PIXELS)
      onClick(event.offsetX, event.offsetY);
  });
  screen.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  screen.addEventListener("wheel", (event) => {
    event.preventDefault();
    camera.zoom(
      Math.exp(-event.deltaY * (event.deltaMode === 0 ? 0.002 : 0.05)),
      event.offsetX,
      event.offsetY,
    );
    onMove();
  });
  screen.addEventListener("keydown", (event) => {
    /** @type {[number, number]} */
    const middle = [screen.clientWidth / 2, screen.clientHeight / 2];
    /** @type {Record<string, () => void>} */
    const actions = {
      ArrowLeft: () => camera.pan(KEY_PIXELS, 0),
      ArrowRight: () => camera.pan(-KEY_PIXELS, 0),
      ArrowUp: () => camera.pan(0, KEY_PIXELS),
      ArrowDown: () => camera.pan(0, -KEY_PIXELS),
      "+": () => camera.zoom(1.5, ...middle),
      "=": () => camera.zoom(1.5, ...middle),
      "-": () => camera.zoom(1 / 1.5, ...middle),
      Enter: () => onClick(...middle),
    };
    const action = actions[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
    onMove();
  });
}
