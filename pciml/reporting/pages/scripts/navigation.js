// The bar on a recording's page: previous and next as the index lists them, and "seen".

(() => {
  const seenKey = `seen ${place.name}`;
  const seen = byId("seen");

  function point(link, target) {
    if (target) {
      link.href = encodeURIComponent(target[1]);
      link.dataset.carry = link.title = target[0];
    } else {
      link.removeAttribute("href");
    }
  }

  memory.set(`away ${place.name}`, false);
  memory.watch(() => {
    const order = memory.get("order") ?? [];
    const at = order.findIndex(([name]) => name === place.name);
    point(byId("previous"), order[at - 1]);
    point(byId("next"), at < 0 ? null : order[at + 1]);
    byId("position").textContent = at < 0 ? place.name : `${place.name}: ${at + 1} of ${order.length}`;
    seen.checked = memory.get(seenKey) === place.version;
  });

  function seenAndOn() {
    memory.set(seenKey, place.version);
    byId(byId("next").href ? "next" : "up").click();
  }

  seen.addEventListener("change", () => memory.set(seenKey, seen.checked ? place.version : null));
  byId("onward").addEventListener("click", seenAndOn);
  addEventListener("keydown", (event) => {
    const control = { p: "previous", n: "next", s: "onward", a: "up" }[event.key];
    if (control && !(event.ctrlKey || event.metaKey || event.altKey)) byId(control).click();
  });
})();
