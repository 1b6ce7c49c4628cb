// The reader's work on one folder: choices, what has been seen, and the order of the list.
//
// Browsers differ in whether pages opened from files share their storage, or have any. So each
// link between the pages carries the whole memory, and of two entries the newer one counts.

const dataOf = (id) => JSON.parse(document.getElementById(id).textContent);
const byId = (id) => document.getElementById(id);
const place = dataOf("place");

const memory = (() => {
  const CARRIED = "#review=";
  const storageKey = "pciml " + new URL(place.index, location.href).pathname;
  const entries = new Map(); // key -> [time, value]
  const listeners = [];

  function merge(text) {
    try {
      for (const [key, entry] of JSON.parse(text)) {
        if (entry[0] > (entries.get(key)?.[0] ?? 0)) entries.set(key, entry);
      }
    } catch {
      // Nothing was stored, or the address was cut short.
    }
  }

  function load() {
    try {
      merge(localStorage.getItem(storageKey));
    } catch {
      // This browser gives files no storage.
    }
  }

  const fragment = () => CARRIED + encodeURIComponent(JSON.stringify([...entries]));

  function store() {
    let address = location.pathname;
    try {
      localStorage.setItem(storageKey, JSON.stringify([...entries]));
    } catch {
      address += fragment(); // so that a reload loses nothing
    }
    history.replaceState(null, "", address);
  }

  function refresh() {
    load();
    listeners.forEach((listener) => listener());
  }

  function set(key, value) {
    load();
    entries.set(key, [Math.max(Date.now(), (entries.get(key)?.[0] ?? 0) + 1), value]);
    store();
    refresh();
  }

  // A page counts as away until its own word comes back, so that the index can ask for it.
  function carry(event) {
    const link = event.target.closest?.("a[data-carry]");
    if (!link?.href) return;
    if (link.dataset.carry && event.type.endsWith("click")) set(`away ${link.dataset.carry}`, true);
    link.hash = fragment();
  }

  load();
  if (location.hash.startsWith(CARRIED)) {
    merge(new URLSearchParams(location.hash.slice(1)).get("review"));
    store();
  }
  for (const type of ["click", "auxclick", "contextmenu"]) addEventListener(type, carry);
  for (const type of ["storage", "pageshow", "focus"]) addEventListener(type, refresh);

  return {
    set,
    get: (key) => entries.get(key)?.[1],
    watch(listener) {
      listeners.push(listener);
      listener();
    },
  };
})();

// An overrule in words, in one spelling, so that two can also be compared.
function inWords(overrule) {
  const lists = Object.entries(overrule).filter(([key, list]) => key !== "fingerprints" && list.length);
  const sorted = (list) => list.map(String).sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const parts = lists.map(([key, list]) => `${key.replace("_", " ")} ${sorted(list).join(", ")}`);
  return parts.sort().join("; ");
}

// The choices that wait for a rerun, and those that a rerun with something else has passed by.
function choicesFor(name, version, applied) {
  const made = memory.get(`choices ${name}`);
  if (!made || inWords(made.overrule) === inWords(applied)) return {};
  return made.version === version ? { waiting: made } : { outdated: made };
}
