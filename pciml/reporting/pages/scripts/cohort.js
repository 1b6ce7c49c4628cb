// The index: sorting, filtering, and what has been seen.

const recordings = dataOf("cohort").rows.map((row, at) => ({ ...row, line: byId("rows").rows[at] }));

(() => {
  const headers = [...document.querySelectorAll("thead th")];
  const isSeen = (row) => Boolean(row.page) && memory.get(`seen ${row.name}`) === row.version;
  const waiting = (row) => choicesFor(row.name, row.version, row.overrule).waiting;
  const FILTERS = {
    all: () => true,
    doubtful: (row) => row.status !== "ok" || row.flags.length,
    failed: (row) => row.status !== "ok",
    unseen: (row) => !isSeen(row),
    chosen: (row) => waiting(row) || inWords(row.overrule),
  };
  const collator = new Intl.Collator("en", { numeric: true });
  let view = memory.get("view") ?? { column: 0, descending: false, only: "all", text: "" };
  let listed = recordings;

  // What is missing goes last, whichever way the column runs.
  function compare(a, b) {
    const [first, second] = [a, b].map(({ line }) => line.cells[view.column]?.dataset.sort ?? "");
    if (first === "" || second === "") return (first === "") - (second === "");
    const order = isNaN(first - second) ? collator.compare(first, second) : first - second;
    return view.descending ? -order : order;
  }

  function arrange() {
    const passes = FILTERS[view.only] ?? ((row) => row.flags.includes(view.only));
    const words = (row) => [row.name, row.status, ...row.flags, ...Object.values(row.shown)].join(" ");
    const text = view.text.trim().toLowerCase();
    listed = recordings.filter((row) => passes(row) && words(row).toLowerCase().includes(text)).sort(compare);
    byId("rows").replaceChildren(...listed.map((row) => row.line));
    headers.forEach((header, column) => {
      if (column === view.column) header.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
      else header.removeAttribute("aria-sort");
    });
    memory.set("order", listed.filter((row) => row.page).map((row) => [row.name, row.page]));
  }

  function change(part) {
    view = { ...view, ...part };
    memory.set("view", view);
    arrange();
  }

  function showProgress() {
    for (const row of recordings.filter((each) => each.page)) {
      row.line.querySelector(".seen").checked = isSeen(row);
      row.line.classList.toggle("changed", Boolean(waiting(row)));
    }
    const seen = recordings.filter(isSeen).length;
    byId("count").textContent = `${listed.length} of ${recordings.length} listed, ${seen} seen`;
  }

  headers.forEach((header, column) =>
    header.querySelector("button")?.addEventListener("click", () =>
      change({ column, descending: column === view.column && !view.descending }),
    ),
  );
  for (const row of recordings) {
    row.line.querySelector(".seen")?.addEventListener("change", (event) =>
      memory.set(`seen ${row.name}`, event.target.checked ? row.version : null),
    );
  }
  for (const id of ["only", "text"]) {
    byId(id).value = view[id];
    byId(id).addEventListener("input", () => change({ [id]: byId(id).value }));
  }
  if (!byId("only").value) byId("only").value = view.only = "all"; // that flag is gone
  arrange();
  memory.watch(showProgress);
  byId("rows").hidden = false;

  // Pictures are most of the work, so each is drawn as its row comes near.
  const pictures = new Map(recordings.map((row) => [row.line, row.picture]));
  const draw = (line) => line.querySelector("path:not([d])")?.setAttribute("d", pictures.get(line));
  const drawNear = (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target));
  const observer = new IntersectionObserver(drawNear, { rootMargin: "100%" });
  recordings.forEach((row) => observer.observe(row.line));
  addEventListener("beforeprint", () => recordings.forEach((row) => draw(row.line)));
})();
