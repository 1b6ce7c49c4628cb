// A trial or segment, large: every recorded channel, as the rules saw it.

const byId = (id) => document.getElementById(id);
const dialog = document.querySelector("dialog");
const tileOf = (kind, label) => document.querySelector(`.tile [name=${kind}][value="${CSS.escape(label)}"]`);
const [LEFT, TOP, RETRY_MS] = [70, 20, 400];
let [address, number] = ["", 0];

function add(tag, attributes, textContent = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  byId("traces").append(Object.assign(element, { textContent }));
}

function draw({ names, span_ms: [first, last], onset_ms, traces_uv }) {
  const width = dialog.clientWidth - 40 - LEFT;
  const row = Math.max(10, Math.min(60, (innerHeight - 220) / (names.length + 1)));
  const height = row * (names.length + 1);
  // One of 1, 2 or 5 times a power of ten, and never so small that a flat EEG would look usual.
  const peaks = traces_uv.map((trace) => Math.max(...trace.map(Math.abs))).sort((a, b) => a - b);
  const spacing = [50, 100, 200, 500, 1000, 2000].find((uv) => uv >= 1.5 * peaks[peaks.length >> 1]) ?? 5000;
  byId("traces").setAttribute("viewBox", `0 ${-TOP} ${LEFT + width + 10} ${height + TOP}`);
  const resting = first === 0;
  const step = resting ? 1000 * Math.ceil((last - first) / 20_000) : 100 * Math.ceil((last - first) / 1200);
  const offset = resting ? (onset_ms ?? 0) : 0;
  for (let ms = Math.ceil((first + offset) / step) * step; ms <= last + offset; ms += step) {
    const x = LEFT + (width * (ms - offset - first)) / (last - first);
    add("line", { x1: x, x2: x, y2: height, stroke: ms || resting ? "#ddd" : "#555" });
    add("text", { x, y: -6, "text-anchor": "middle" }, resting ? `${ms / 1000} s` : `${ms} ms`);
  }
  traces_uv.forEach((trace, channel) => {
    const points = trace.map((uv, at) => `${LEFT + (width * at) / (trace.length - 1)} ${row * (channel + 1 - uv / spacing)}`);
    add("path", { d: `M${points.join(" ")}`, class: tileOf("channel", names[channel])?.checked ? "" : "dropped" });
    add("text", { x: LEFT - 6, y: row * (channel + 1) + 4, "text-anchor": "end" }, names[channel]);
  });
  const removed = resting ? "drift and mains" : "drift, mains, the response and the first 50 ms";
  byId("about").textContent = `As the rules saw it, without ${removed}. Channels lie ${spacing} µV apart, positive up; dropped ones are orange.`;
}

export async function enlarge(recording, label) {
  const box = tileOf("trial", label);
  if (!box) return;
  [address, number] = [recording, Number(label)];
  const unit = box.closest(".tiles").ariaLabel.slice(0, -1);
  byId("enlarged").textContent = `${unit} ${label}: ${box.closest(".tile").title}`;
  const hasSamples = Boolean(box.closest(".tile").querySelector("button"));
  byId("about").textContent = hasSamples ? "Reading the recording…" : "It has no samples to show.";
  byId("traces").replaceChildren();
  followTiles();
  if (!dialog.open) dialog.showModal();
  const isWanted = () => hasSamples && dialog.open && number === Number(label);
  while (isWanted()) {
    const answer = await fetch(`${address}/trials/${label}`);
    const trial = answer.ok ? await answer.json() : null;
    if (!isWanted()) return;
    if (!answer.ok) return void (byId("about").textContent = await answer.text());
    if (trial) return byId("traces").replaceChildren(), draw(trial);
    await new Promise((done) => setTimeout(done, RETRY_MS));
  }
}

export function followTiles() {
  const box = tileOf("trial", number);
  if (box) Object.assign(byId("keep"), { checked: box.checked, disabled: box.disabled });
}

byId("keep").addEventListener("change", () => tileOf("trial", number).click());
byId("earlier").addEventListener("click", () => enlarge(address, number - 1));
byId("later").addEventListener("click", () => enlarge(address, number + 1));
byId("close").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => tileOf("trial", number)?.focus());
addEventListener("keydown", (event) => dialog.open && byId({ ArrowLeft: "earlier", ArrowRight: "later" }[event.key])?.click());
