// The text and plots around the map. Data from the server is inserted as text, never as HTML.

import { drawPlot } from "./draw.js";

/** @import {Collection, Status, Totals, View} from "./api.js" */
/** @import {Neighborhood} from "./selection.js" */

const PLOTTED_SECONDS = 60;
const whole = new Intl.NumberFormat("en").format;
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 })
  .format;
const measure = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 }).format;

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function element(id, kind) {
  const found = document.getElementById(id);
  if (found instanceof kind) return found;
  throw new Error(`the page lacks #${id}`);
}

/**
 * Leaves unchanged text untouched, so that the user can select and copy it.
 * @param {string} id
 * @param {string} text
 */
function setText(id, text) {
  const place = element(id, HTMLElement);
  if (place.textContent !== text) place.textContent = text;
}

/**
 * An empty title hides the notice.
 * @param {string} title
 * @param {string} text
 * @param {boolean} asksForToken
 */
export function showNotice(title, text = "", asksForToken = false) {
  element("notice", HTMLElement).hidden = !title;
  element("login", HTMLElement).hidden = !asksForToken;
  setText("notice-title", title);
  setText("notice-text", text);
}

/**
 * @param {Status} status
 * @param {string | undefined} chosen
 */
export function showCollections({ version, collections }, chosen) {
  setText("version", version);
  const list = element("collection", HTMLSelectElement);
  const names = collections.map(({ name }) => name);
  if (names.join() !== Array.from(list.options, ({ value }) => value).join()) {
    list.replaceChildren(...names.map((name) => new Option(name)));
  }
  if (list.value !== chosen) list.value = chosen ?? "";
}

/**
 * @param {Collection | undefined} collection
 * @param {View | null} view
 */
export function showCaption(collection, view) {
  if (!collection || !view?.bounds) return setText("caption", "");
  const { tick, objects, inWindow, shown } = view;
  const parts = [`tick ${tick}`, `${whole(objects)} ${objects === 1 ? "object" : "objects"}`];
  if (shown < inWindow) {
    parts.push(`showing a sample of ${whole(shown)} of the ${whole(inWindow)} in view`);
  } else {
    parts.push(inWindow === 0 ? "none in view; try Fit" : `${whole(inWindow)} in view`);
  }
  if (collection.dimensions > 2) parts.push(`the first 2 of ${collection.dimensions} axes`);
  setText("caption", parts.join(" · "));
}

let shownRows = "";

/**
 * @param {Collection | undefined} collection
 * @param {Neighborhood | null} neighborhood
 */
export function showNeighbors(collection, neighborhood) {
  const hint =
    collection && collection.dimensions > 2 ? "Click an object." : "Click an object or a spot.";
  setText("selected", neighborhood?.title ?? hint);
  const unit = collection?.geographic ? " m" : "";
  const rows = (neighborhood?.neighbors ?? []).map(({ id, distance, values }) => [
    id,
    measure(distance) + unit,
    ...values,
  ]);
  if (rows.length > 0) rows.unshift(["id", "distance", ...(collection?.fields ?? [])]);
  if (shownRows === JSON.stringify(rows)) return;
  shownRows = JSON.stringify(rows);
  const table = element("neighbors", HTMLTableElement);
  table.replaceChildren();
  rows.forEach((texts, i) => {
    const cells = texts.map((text) =>
      Object.assign(document.createElement(i === 0 ? "th" : "td"), {
        textContent: text,
        title: text,
      }),
    );
    table.insertRow().append(...cells);
  });
}

/** @type {(Totals & {seconds: number})[]} */
let history = [];

/**
 * To be called once a second.
 * @param {Totals} totals
 */
export function showRates(totals) {
  // A counter that went down means that the server has restarted.
  if (
    history.some(
      ({ ticks, updates, queries }) =>
        ticks > totals.ticks || updates > totals.updates || queries > totals.queries,
    )
  )
    history = [];
  history = [...history.slice(-PLOTTED_SECONDS), { ...totals, seconds: performance.now() / 1000 }];
  /** @type {(id: string, over: keyof Totals, under: "ticks" | "seconds", format: (value: number) => string) => void} */
  const plot = (id, over, under, format) => {
    const values = history
      .slice(1)
      .map((now, i) => (now[over] - history[i][over]) / (now[under] - history[i][under]) || 0);
    drawPlot(element(`${id}-plot`, HTMLCanvasElement), values, PLOTTED_SECONDS);
    setText(id, values.length === 0 ? "" : format(values[values.length - 1]));
  };
  plot("tick-time", "tickSeconds", "ticks", (seconds) =>
    seconds ? `${brief(seconds * 1000)} ms` : "no ticks",
  );
  plot("updates", "updates", "seconds", (rate) => `${brief(rate)}/s`);
  plot("queries", "queries", "seconds", (rate) => `${brief(rate)}/s`);
}
