// The index of a review: it follows the folder, and tells the recordings' pages its order.

import { listen, post, serially } from "../connection.js";

const byId = (id) => document.getElementById(id);
const relist = (detail) => dispatchEvent(new CustomEvent("relist", { detail }));

// Only how this tab sorts and filters. The review itself is in the folder.
const view = JSON.parse(sessionStorage.getItem("list"));
addEventListener("listed", (event) => {
  sessionStorage.setItem("list", JSON.stringify(event.detail));
  sessionStorage.setItem("order", [...byId("rows").rows].map((row) => row.cells[1].dataset.sort).join(" "));
});
relist({ view });

let before;
const refresh = serially(async () => {
  const text = await (await fetch("/")).text();
  if (text === before) return;
  before = text;
  const page = new DOMParser().parseFromString(text, "text/html");
  const headings = (each) => each.querySelector("thead").textContent;
  if (headings(page) !== headings(document)) return location.reload();
  const focused = document.activeElement.getAttribute("href");
  byId("totals").replaceWith(page.getElementById("totals"));
  relist({ rows: [...page.getElementById("rows").rows] });
  if (focused) document.querySelector(`[href="${focused}"]`)?.focus({ preventScroll: true });
});

function tell(text) {
  Object.assign(byId("trouble"), { textContent: text, hidden: !text });
}

byId("unblind")?.addEventListener("click", () => {
  if (!confirm("Show the names, values and labels, in every tab? The folder records that.")) return;
  post("/unblind").catch((error) => tell(error.message));
});
listen({ changed: refresh }, (on) => tell(on ? "" : "The review has ended, or cannot be reached."));
