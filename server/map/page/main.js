// The live map: what is being shown, and the loop that polls the server.

import { CallError, fetchStatus, fetchView, useToken } from "./api.js";
import { Camera, listenForGestures } from "./camera.js";
import { drawMap } from "./draw.js";
import {
  element,
  showCaption,
  showCollections,
  showNeighbors,
  showNotice,
  showRates,
} from "./panel.js";
import { choose, neighborhoodOf } from "./selection.js";

/** @import {Collection, Status, View} from "./api.js" */
/** @import {Choice, Neighborhood} from "./selection.js" */

const STATUS_MS = 1000;
const VIEW_MS = 100;

const canvas = element("map", HTMLCanvasElement);
const cells = element("cells", HTMLInputElement);
const camera = new Camera(canvas);

/** The state shown for one collection. After a switch, late responses go to the old Scene. */
class Scene {
  /** @type {View | null} */
  view = null;
  /** @type {Choice | null} */
  choice = null;
  /** @type {[number, number] | null} */
  click = null;
  /** @type {Neighborhood | null} */
  neighborhood = null;
  wantsFit = true;
  /** The tick, choice and k for which `neighborhood` was fetched. */
  queryKey = "";

  /** @param {Collection | undefined} collection */
  constructor(collection) {
    this.collection = collection;
  }
}

let scene = new Scene(undefined);
/** @type {Status | null} */
let status = null;
let statusDue = 0;
let isPaintDue = false;

function paint() {
  if (isPaintDue) return;
  isPaintDue = true;
  requestAnimationFrame(() => {
    isPaintDue = false;
    drawMap(canvas, camera, scene.view, scene.neighborhood);
  });
}

/**
 * Shows the collection that the URL's fragment names, or else the current one, or else the first.
 * @param {Status} known
 */
function pickCollection(known) {
  const named = (/** @type {string | undefined} */ wanted) =>
    known.collections.find(({ name }) => name === wanted);
  const collection =
    named(location.hash.slice(1)) ?? named(scene.collection?.name) ?? known.collections[0];
  if (JSON.stringify(collection) !== JSON.stringify(scene.collection))
    scene = new Scene(collection);
  showCollections(known, collection?.name);
}

/**
 * @param {Scene} target
 * @param {Collection} collection
 */
async function refreshScene(target, collection) {
  let view = await fetchView(collection.name, camera.window(), cells.checked);
  if (target.wantsFit && view.bounds && target === scene) {
    target.wantsFit = false;
    camera.fit(view.bounds, collection.geographic);
    view = await fetchView(collection.name, camera.window(), cells.checked);
  }
  if (target.click) {
    const { click } = target;
    target.click = null;
    target.choice = await choose(collection, camera, ...click);
  }
  const k = Math.min(
    Math.max(Math.round(element("k", HTMLInputElement).valueAsNumber) || 1, 1),
    200,
  );
  const queryKey = JSON.stringify([view.tick, target.choice, k]);
  if (queryKey !== target.queryKey) {
    target.neighborhood = target.choice && (await neighborhoodOf(collection, target.choice, k));
    target.queryKey = queryKey;
  }
  target.view = view;
}

async function refresh() {
  if (!status || performance.now() >= statusDue) {
    status = await fetchStatus();
    statusDue = performance.now() + STATUS_MS;
    showRates(status.totals);
  }
  pickCollection(status);
  if (scene.collection) await refreshScene(scene, scene.collection);
  const { collection, view } = scene;
  if (!collection) {
    showNotice(
      "There are no collections yet",
      "Try one of these, and it will appear here:\n\ndunlin import places.csv\ndunlin load --workload streets --ticks 1000",
    );
  } else if (view?.objects === 0) {
    showNotice(
      `${collection.name} is empty`,
      "Objects appear here once the tick that holds them has closed.",
    );
  } else {
    showNotice("");
  }
  showCaption(collection, view);
  showNeighbors(collection, scene.neighborhood);
  paint();
}

/** @param {CallError} error */
function explain({ code, message }) {
  if (code === "UNAUTHENTICATED") {
    showNotice(
      "This server needs a token",
      sessionStorage.getItem("token")
        ? "It does not know the one that was given."
        : "A read-only one will do.",
      true,
    );
  } else if (code === "OFFLINE" || code === "UNAVAILABLE") {
    showNotice("Disconnected", `${message}\nWhat is shown is out of date. The page keeps trying.`);
  } else {
    showNotice("The server refused", message);
  }
}

listenForGestures(camera, paint, (left, top) => {
  scene.click = [left, top];
});
new ResizeObserver(paint).observe(canvas);
element("collection", HTMLSelectElement).addEventListener("change", () => {
  location.hash = element("collection", HTMLSelectElement).value;
});
element("fit", HTMLButtonElement).addEventListener("click", () => {
  scene.wantsFit = true;
});
cells.addEventListener("change", () => {
  element("legend", HTMLElement).hidden = !cells.checked;
});
element("login", HTMLFormElement).addEventListener("submit", (event) => {
  event.preventDefault();
  useToken(element("token", HTMLInputElement).value);
});

while (true) {
  const start = performance.now();
  let pause = VIEW_MS;
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    if (!(error instanceof CallError)) throw error;
    status = null;
    // The collection was deleted, which the next status will show.
    if (error.code !== "NOT_FOUND") {
      explain(error);
      pause = STATUS_MS;
    }
  }
  // Sleeps at least as long as the refresh took, up to a second, to limit the load on the server.
  const spent = Math.min(performance.now() - start, STATUS_MS);
  await new Promise((resume) => setTimeout(resume, Math.max(pause - spent, spent)));
}
