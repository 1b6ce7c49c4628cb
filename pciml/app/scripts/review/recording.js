// A recording's page. It shows the server's state, and keeps none of its own.

import { listen, post, serially } from "../connection.js";
import { enlarge, followTiles } from "./trial.js";

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const code = byId("panel").dataset.recording;
const address = `/recordings/${code}`;
const tiles = document.querySelector("[data-part=tiles]");
const idOf = (box) => `${box?.name} ${box?.value}`;
let [state, view, unsaved, refusal, connected] = [null, "", 0, "", true];

async function change(content) {
  [unsaved, refusal] = [unsaved + 1, ""];
  showStatus();
  try {
    await post(address, { view, ...content });
  } catch (error) {
    refusal = `Not saved: ${error instanceof TypeError ? "the review cannot be reached." : error.message}`;
  }
  unsaved -= 1;
  if (refusal && state) show();
  refresh();
  return !refusal;
}

const refresh = serially(async () => {
  const read = async (part) => (await fetch(`${address}/${part}`)).json();
  const fresh = await read("state");
  if (fresh.view !== view) {
    const next = await read("view");
    if (next.id !== fresh.view) return refresh();
    if (!unsaved) replaceParts(next);
  }
  if (unsaved) return; // it would take a click back for a moment
  state = fresh;
  show();
});

// The tile in use keeps the focus, and the section in sight keeps its place on the screen.
function replaceParts(next) {
  const focused = tiles.contains(document.activeElement) && idOf(document.activeElement);
  const inSight = all(".tiles").findIndex((group) => group.getBoundingClientRect().bottom > innerHeight / 3);
  const top = () => all(".tiles")[inSight]?.getBoundingClientRect().top;
  const before = scrollY ? top() : NaN;
  for (const part of make("template", { innerHTML: next.html }).content.querySelectorAll("[data-part]")) {
    document.querySelector(`[data-part=${part.dataset.part}]`).replaceChildren(...part.childNodes);
  }
  view = next.id;
  if (before < innerHeight) scrollBy(0, top() - before);
  for (const group of all(".tiles")) stopAt(group.querySelector("input:not([data-fixed])"));
  all(".tile input").find((box) => idOf(box) === focused)?.focus({ preventScroll: true });
}

function show() {
  const chosen = new Map(state.choices.map(([kind, label, keep]) => [`${kind} ${label}`, keep]));
  for (const box of all(".tile input:not([data-fixed])")) {
    box.checked = chosen.get(idOf(box)) ?? !("faulty" in box.dataset);
    box.disabled = box.name === "component" && state.open_stage !== null && box.value[0] > state.open_stage;
    box.closest(".tile").classList.toggle("overruled", chosen.has(idOf(box)));
  }
  for (const part of all("[data-part]:not([data-part=tiles])")) {
    part.classList.toggle("outdated", ["all", part.dataset.part].includes(state.outdated));
  }
  const takeBack = ([kind, label, keep]) =>
    make("button", {
      textContent: `Take back: ${keep ? "keep" : "drop"} ${kind} ${label}`,
      onclick: () => change({ do: "choose", kind, label }),
    });
  const buttons = state.choices.map(takeBack);
  if (buttons.map((each) => each.textContent).join("") !== byId("choices").textContent) byId("choices").replaceChildren(...buttons);
  byId("log").replaceChildren();
  for (const [time, ...cells] of state.log) {
    byId("log").insertRow().append(...[time.slice(0, 16).replace("T", " "), ...cells].map((textContent) => make("td", { textContent })));
  }
  const settings = state.settings.join("\n");
  if (byId("settings").defaultValue !== settings) byId("settings").value = byId("settings").defaultValue = settings;
  Object.assign(byId("unblinded"), { textContent: `Unblinded. ${state.unblinded}`, hidden: !state.unblinded });
  byId("seen").checked = state.seen;
  byId("reject").textContent = state.rejected ? "Restore (x)" : "Reject (x)";
  for (const id of ["undo", "redo"]) byId(id).ariaDisabled = !state[id];
  followTiles();
  showStatus();
}

function showStatus() {
  const busy = unsaved > 0 || !state || state.busy;
  const rejected = state?.rejected ? "Rejected: it has no result, and nothing measures it." : "";
  const failure = state?.failure ? `It cannot be cleaned. ${state.failure}` : "";
  const trouble = connected ? refusal || rejected || failure : "The review has ended, or cannot be reached. Clicks are not saved.";
  const working = state?.outdated === "checks" ? "Cleaned. Checking and storing the result…" : "Saved. Cleaning…";
  byId("status").textContent = unsaved ? "Saving…" : busy ? working : trouble ? "" : "What you see is the stored result.";
  byId("panel").ariaBusy = busy;
  document.querySelector("progress").hidden = !busy;
  byId("trouble").hidden = !trouble;
  byId("trouble").firstChild.textContent = trouble;
  byId("take-back").hidden = trouble !== failure || !state?.undo;
  document.body.style.setProperty("--panel", `${byId("panel").offsetHeight}px`);
}

// A group of tiles is one stop for Tab, and the arrows move within it.
function stopAt(chosen) {
  chosen?.closest(".tiles").querySelectorAll("input").forEach((box) => (box.tabIndex = box === chosen ? 0 : -1));
}

function point(target) {
  const name = target.closest(".tile")?.querySelector("[name=channel]")?.value;
  all("[data-channel]").forEach((line) => line.classList.toggle("pointed", line.dataset.channel === name));
}

tiles.addEventListener("change", ({ target }) => change({ do: "choose", kind: target.name, label: target.value, value: target.checked }));
tiles.addEventListener("click", ({ target }) => target.matches("button") && enlarge(address, target.parentNode.querySelector("input").value));
tiles.addEventListener("pointerover", ({ target }) => point(target));
tiles.addEventListener("focusin", ({ target }) => target.matches("input") && (stopAt(target), point(target)));
tiles.addEventListener("keydown", (event) => {
  const group = event.target.closest(".tiles");
  if (!group || event.altKey) return;
  if (event.key === "Enter" && event.target.name === "trial") enlarge(address, event.target.value);
  const boxes = [...group.querySelectorAll("input:enabled")];
  const row = getComputedStyle(group).gridTemplateColumns.split(" ").length;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row, Home: -Infinity, End: Infinity }[event.key];
  if (!step) return;
  boxes[Math.max(0, Math.min(boxes.length - 1, boxes.indexOf(event.target) + step))].focus();
  event.preventDefault();
});

// The order stays as the tab first had it, although each choice may change a recording's doubt.
if (!sessionStorage.getItem("order")?.includes(code)) sessionStorage.setItem("order", byId("panel").dataset.order);
const order = sessionStorage.getItem("order").split(" ");
const at = order.indexOf(code);
if (order[at - 1]) byId("previous").href = order[at - 1];
if (order[at + 1]) byId("next").href = order[at + 1];
byId("position").textContent = `${code}: ${at + 1} of ${order.length}`;

const actions = {
  undo: () => change({ do: "undo" }),
  redo: () => change({ do: "redo" }),
  "take-back": () => change({ do: "undo" }),
  reject: () => state && change({ do: "reject", value: !state.rejected }),
  seen: () => change({ do: "seen", value: byId("seen").checked }),
  onward: async () => (await change({ do: "seen", value: true })) && location.assign(byId("next").href || "/"),
  apply: () => change({ do: "set", settings: byId("settings").value.split("\n").map((line) => line.trim()).filter(Boolean) }),
};
for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
addEventListener("keydown", (event) => {
  if (event.target.matches("textarea") || event.ctrlKey || event.metaKey || event.altKey) return;
  all("[aria-keyshortcuts]").find((control) => control.ariaKeyShortcuts === event.key)?.click();
});
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());

function progress(of) {
  const bar = document.querySelector("progress");
  if (of.code === code && of.done) bar.value = of.done / of.total;
  else bar.removeAttribute("value");
}

listen({ changed: refresh, progress }, (on) => {
  connected = on;
  showStatus();
});
refresh();
