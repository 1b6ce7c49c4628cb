// The index: sorting and filtering. After a change it announces the list, as the event "listed".

(() => {
  const byId = (id) => document.getElementById(id);
  const headers = [...document.querySelectorAll("thead th")];
  const collator = new Intl.Collator("en", { numeric: true });
  let [rows, column, descending] = [[], 0, false];

  // What is missing goes last, whichever way the column runs.
  function compare(a, b) {
    const [first, second] = [a, b].map((row) => row.cells[column].dataset.sort ?? "");
    if (first === "" || second === "") return (first === "") - (second === "");
    const order = isNaN(first - second) ? collator.compare(first, second) : first - second;
    return descending ? -order : order;
  }

  function arrange() {
    const [only, text] = [byId("only").value, byId("text").value.trim().toLowerCase()];
    const passes = (row) => row.dataset.lists.split(" ").includes(only) && row.dataset.words.toLowerCase().includes(text);
    const listed = rows.filter(passes).sort(compare);
    byId("rows").replaceChildren(...listed);
    headers.forEach((header, at) => {
      if (at === column) header.setAttribute("aria-sort", descending ? "descending" : "ascending");
      else header.removeAttribute("aria-sort");
    });
    byId("count").textContent = `${listed.length} of ${rows.length} listed`;
    dispatchEvent(new CustomEvent("listed", { detail: { column, descending, only, text } }));
  }

  // Pictures are most of the work, so each is drawn as its row comes near.
  const draw = (row) => row.querySelectorAll("path:not([d])").forEach((path) => path.setAttribute("d", path.dataset.d));
  const drawNear = (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target));
  const observer = new IntersectionObserver(drawNear, { rootMargin: "100%" });

  // A review hands in new rows, and the list as its reader last had it.
  function take(given) {
    rows = given.rows ?? rows;
    if (given.view && given.view.column < headers.length) {
      ({ column, descending, only: byId("only").value, text: byId("text").value } = given.view);
      byId("only").value ||= "all"; // that flag is gone
    }
    observer.disconnect();
    rows.forEach((row) => observer.observe(row));
    arrange();
    byId("rows").hidden = false;
  }

  headers.forEach((header, at) =>
    header.querySelector("button")?.addEventListener("click", () => {
      [column, descending] = [at, at === column && !descending];
      arrange();
    }),
  );
  for (const id of ["only", "text"]) byId(id).addEventListener("input", arrange);
  addEventListener("beforeprint", () => rows.forEach(draw));
  addEventListener("relist", (event) => take(event.detail));
  take({ rows: [...byId("rows").rows] });
})();
