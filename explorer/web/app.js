// The page's entry point: it shows what the URL names.
import { currentAddress, unpack } from "./address.js";
import { attempt, call } from "./api.js";
import { fill, required } from "./dom.js";
import { Gallery } from "./gallery.js";
import { Workbench } from "./workbench.js";

/** @import { Doc, Listing, Position } from "./types.js" */

const main = required("main");

/**
 * Shows a trace as a new entry in the browser's history.
 * @param {Doc} doc
 */
function show(doc) {
  history.pushState(null, "", "#");
  new Workbench(main, doc);
}

/** @returns {Promise<Gallery>} */
async function showGallery() {
  /** @type {{algorithms: Listing[]}} */
  const { algorithms } = await call("gallery");
  const gallery = new Gallery(algorithms, show);
  document.title = "Synod";
  fill(main, gallery.root);
  return gallery;
}

async function route() {
  // The view that is being left must not write its own address over this one.
  fill(main);
  const address = currentAddress();
  const [example, packed] = [address.get("example"), address.get("trace")];
  const step = address.has("step") ? Number(address.get("step")) : undefined;
  if (example) {
    new Workbench(main, await call(`example/${example.split("/", 2).map(encodeURIComponent).join("/")}`), { example, step });
  } else if (packed) {
    new Workbench(main, await call("open", await unpack(packed)), { step });
  } else {
    /** @type {{document?: Doc, check?: Position}} */
    const opening = address.has("gallery") ? {} : await call("opening");
    if (opening.document) return void new Workbench(main, opening.document);
    history.replaceState(null, "", "#gallery");
    const gallery = await showGallery();
    if (opening.check) gallery.check(opening.check);
  }
}

const upload = /** @type {HTMLInputElement} */ (required("#upload"));
upload.onchange = () => attempt(async () => {
  const file = upload.files?.[0];
  upload.value = "";
  if (file) show(await call("open", file));
});
addEventListener("hashchange", () => attempt(route));
attempt(route);
