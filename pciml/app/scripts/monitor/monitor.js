// The monitor's page: it shows the server's newest events, and sends what the keys ask for.

import { listen, post } from "../connection.js";
import { drawCoil, drawCurve, drawEeg, drawScalp } from "./plots.js";

const $ = (id) => document.getElementById(id);
const make = (tag, textContent, className = "") => Object.assign(document.createElement(tag), { textContent, className });
const uv = (size, digits = 0) => (size == null ? "–" : `${size.toFixed(digits)} µV`);
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const news = { session: { attempts: [], notices: [] }, eeg: {} };
let [chosenView, connected, refusal, frame] = [0, true, "", 0];

function show() {
  const { session, eeg } = news, now = session.attempts.at(-1) ?? {};
  const [pulse, checks, curve] = ["pulse", "checks", "curve"].map((name) => (now.number && news[name]?.attempt === now.number ? news[name] : {}));
  const view = chosenView || (news.pulse ? 2 : 1);
  for (const n of [1, 2, 3]) [$(`view${n}`).hidden, $(`tab${n}`).ariaCurrent] = [n !== view, String(n === view)];
  $("who").textContent = now.number ? `${session.subject} · attempt ${now.number} at ${now.site}` : "";
  [$("simulated").hidden, $("practice").hidden] = [!session.simulated, !session.practice];
  Object.assign($("sheet"), { hidden: !session.sheet, href: session.sheet });
  $("working").textContent = session.sheet_state === "working" ? "The sheet is being made…" : "";
  $("notices").textContent = [
    !connected && "The monitor does not answer. What you see is old.",
    session.ended && "The stream has ended.",
    pulse.dropped && `Pulse ${pulse.pulse} is left out: ${pulse.dropped}.`,
    refusal, ...(checks.drifts ?? []), ...new Set(session.notices),
  ].filter(Boolean).join("\n");

  const marked = (eeg.marks ?? []).flatMap((mark, row) => (mark ? [`${session.names?.[row]} ${mark}`] : []));
  const care = marked.length > 5 ? `${marked.length} channels need care` : marked.join(", ");
  const [line, good] = view > 1 ? [pulse.advice ?? "Waiting for pulses", pulse.responds]
    : eeg.marks ? [care || "No channel is noisy, flat or full of mains", !care] : ["Waiting for samples"];
  Object.assign($("line"), { textContent: line, className: good ? "good" : "warn" });
  if (view === 1) drawEeg(eeg, session.names ?? []);
  if (view === 2) showSpot(pulse, session);
  if (view === 3) showRecording(pulse, checks, curve, session);
}

function showSpot(pulse, session) {
  const figures = { early: uv(pulse.early_uv, 1), noise: uv(pulse.early_noise_uv, 1), muscle: uv(pulse.muscle_uv), decay: uv(pulse.decay_uv) };
  for (const [id, text] of Object.entries(figures)) $(id).textContent = text;
  $("good").textContent = `${pulse.good_trials ?? 0} of ${pulse.pulse ?? 0}`;
  const earlier = session.attempts.slice(0, -1).filter((each) => each.pulse);
  $("attempts").parentNode.hidden = !earlier.length;
  $("attempts").replaceChildren(...earlier.toReversed().map((each) => {
    const row = make("tr", "", each.responds ? "good" : "");
    const number = each.state === "left out" ? `${each.number} (left out)` : each.number;
    const cells = [number, each.site, each.good_trials, uv(each.early_uv, 1), uv(each.early_noise_uv, 1), uv(each.muscle_uv), each.responds ? "yes" : "no"];
    row.append(...cells.map((cell) => make("td", cell)));
    return row;
  }));
  drawCoil(pulse, earlier.at(-1));
  drawScalp(pulse, session);
}

function showRecording({ good_trials = 0 }, { checks = [] }, { points }, { needed }) {
  $("count").textContent = `${good_trials} of ${needed} needed`;
  Object.assign($("progress"), { max: needed || 1, value: good_trials });
  const signs = { true: ["✓", "good"], false: ["✗", "warn"], null: ["–", ""] };
  $("checks").replaceChildren(...checks.map(([name, passed]) => make("li", `${signs[passed][0]} ${name}`, signs[passed][1])));
  const { mismatch } = news.eeg;
  const textContent = mismatch == null ? "" : mismatch || "The set-up meets the model's, and these are its limits.";
  Object.assign($("model"), { textContent, className: mismatch ? "warn" : "good" });
  drawCurve(points, needed);
}

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(show);
}

function ask(wish) {
  post("/keys", wish).then(() => "", (error) => error.message).then((text) => { refusal = text; redraw(); });
}

// The nearest electrode that lies in this direction.
function neighbour(site, [right, front]) {
  const { names, layout } = news.session, [x, y] = layout[names.indexOf(site)];
  const steps = layout.map(([u, v]) => [(u - x) * right + (v - y) * front, Math.abs((u - x) * front + (v - y) * right)]);
  const costs = steps.map(([along, aside]) => (along > aside ? along + 2 * aside : Infinity));
  return Math.min(...costs) < Infinity ? names[costs.indexOf(Math.min(...costs))] : site;
}

addEventListener("keydown", (event) => {
  const { key } = event, { attempts, practice, sheet } = news.session, site = attempts.at(-1)?.site;
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  if ($("ask").open) {
    if (key !== "Enter") return;
    $("ask").close();
    ask({ site: $("site").value.trim() || site });
  } else if (/^[123]$/.test(key)) chosenView = Number(key);
  else if (/^[nx]$/i.test(key) && site) ask({ site, keep: /n/i.test(key) });
  else if (/^c$/i.test(key)) { $("site").value = ""; $("ask").showModal(); }
  else if (/^s$/i.test(key) && sheet) $("sheet").click();
  else if (key === " " && practice) ask({});
  else if (key in ARROWS && practice && site) ask({ site: neighbour(site, ARROWS[key]) });
  else return;
  event.preventDefault();
  redraw();
});
addEventListener("resize", redraw);
const keep = (name) => [name, (content) => { news[name] = content; redraw(); }];
listen(Object.fromEntries(["session", "eeg", "pulse", "curve", "checks"].map(keep)), (state) => { connected = state; redraw(); });
