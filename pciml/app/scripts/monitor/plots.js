// The monitor's plots. Each is drawn anew, at its canvas's present size.

const [INK, FAINT, DIM, MEAN, WARN] = ["#f2f4f6", "#b4bec8", "#66727e", "#7cc4ff", "#ffc247"];

function pen(id) {
  const canvas = document.getElementById(id), g = canvas.getContext("2d");
  const [w, h, em] = [canvas.clientWidth, canvas.clientHeight, parseFloat(getComputedStyle(canvas).fontSize)];
  [canvas.width, canvas.height] = [w * devicePixelRatio, h * devicePixelRatio];
  g.scale(devicePixelRatio, devicePixelRatio);
  function line(values, x, y, strokeStyle, lineWidth = 1) {
    Object.assign(g, { strokeStyle, lineWidth, lineJoin: "round" }).beginPath();
    values?.forEach((value, i) => g.lineTo(x(i), y(value)));
    g.stroke();
  }
  function text(words, x, y, fillStyle = FAINT, textAlign = "left", size = 0.85 * em) {
    Object.assign(g, { fillStyle, textAlign, textBaseline: "middle", font: `${size}px system-ui, sans-serif` });
    g.fillText(words, x, y);
  }
  return { g, w, h, em, line, text };
}

const rounded = (size) => [5, 10, 20, 50, 100, 200, 500].find((step) => step >= size) ?? 1000;
const peak = (values) => Math.max(...values.map(Math.abs));

export function drawEeg({ traces = [], marks, rms_uv }, names) {
  const { w, h, em, line, text } = pen("eeg");
  const columns = Math.ceil(traces.length / 22), rows = Math.ceil(traces.length / columns);
  const [width, height, span] = [w / columns, (h - em) / rows, rounded(6 * rms_uv)];
  traces.forEach((trace, n) => {
    const [left, middle] = [Math.floor(n / rows) * width, ((n % rows) + 0.5) * height];
    const x = (i) => left + 4.6 * em + (i / trace.length) * (width - 5 * em);
    line(trace, x, (uv) => middle - Math.max(-1, Math.min(1, uv / span)) * height, marks[n] ? WARN : FAINT);
    text(`${names[n]} ${marks[n]}`, left, middle, marks[n] ? WARN : INK);
  });
  if (traces.length) text(`${traces[0].length / 125} s; ${span} µV between lines; usual RMS ${rms_uv} µV`, w, h - em / 2, FAINT, "right");
}

export function drawCoil({ times, names, average, last, channel }, earlier) {
  const { g, w, h, em, line, text } = pen("coil"), row = names?.indexOf(channel) ?? -1;
  if (row < 0) return;
  const top = rounded(1.2 * peak(average[row]));
  const at = (ms) => 3.2 * em + ((ms - times[0]) / (times.at(-1) - times[0])) * (w - 5 * em);
  const [x, y] = [(i) => at(times[i]), (uv) => h / 2 - (uv / top) * (h / 2 - 1.5 * em)];
  g.fillStyle = "#ffffff1c";
  g.fillRect(at(10), y(top), at(50) - at(10), y(-top) - y(top));
  for (const uv of [-top, 0, top]) text(`${uv} µV`, 3 * em, y(uv), FAINT, "right");
  for (const ms of [0, 100, 200, 300]) text(`${ms} ms`, at(ms), h - em / 2, FAINT, "center");
  text(`${channel}: average`, 3.2 * em, em / 2, MEAN);
  text("last trial", w / 2, em / 2, FAINT, "center");
  if (earlier) text(`attempt ${earlier.number}`, w - 2 * em, em / 2, WARN, "right");
  g.beginPath();
  g.rect(0, y(top), w, y(-top) - y(top));
  g.clip();
  line(times.map(() => 0), x, y, DIM);
  line(last?.[row], x, y, FAINT, 1.5);
  line(earlier?.trace, x, y, WARN, 2);
  line(average[row], x, y, MEAN, em / 4);
}

export function drawScalp({ names = [], average, last, channel }, session) {
  const { w, h, em, line, text } = pen("scalp");
  if (!names.length) return;
  const [top, across] = [rounded(peak(average.map(peak))), 1.7 * Math.sqrt(names.length)];
  const reach = peak(session.layout.flat());
  names.forEach((name, row) => {
    const [right, front] = session.layout[session.names.indexOf(name)] ?? [null];
    if (right === null) return;
    const [left, middle] = [w / 2 + ((right / reach) * (across - 1) - 0.9) * w / across / 2, h / 2 - (front / reach) * (h / 2 - em)];
    const x = (i) => left + ((0.9 * i) / average[row].length) * w / across;
    const y = (uv) => middle - Math.max(-1, Math.min(1, uv / top)) * 1.5 * h / across;
    line(last?.[row], x, y, "#66727e99");
    line(average[row], x, y, name === channel ? INK : MEAN, name === channel ? 3.5 : 1.5);
  });
  text("Left", 0, em / 2);
  text(`±${top} µV`, w, em / 2, FAINT, "right");
}

export function drawCurve(points = [], needed) {
  const { w, h, em, line, text } = pen("curve");
  const [most, top] = [Math.max(needed, points.at(-1)?.[0] ?? 1), rounded(peak([10, ...points.map(([, value]) => value)]))];
  const [x, y] = [(n) => 2.5 * em + (n / most) * (w - 4 * em), (value) => h - 1.5 * em - (value / top) * (h - 4.5 * em)];
  text("Denoised PCI-ST of the preview", 0, em / 2, INK, "left", em);
  text("It starts low, and is no verdict.", 0, 1.7 * em);
  line([top, 0, 0], (i) => x(i > 1 ? most : 0), y, DIM, 2);
  for (const value of [0, top / 2, top]) text(value, 2 * em, y(value), FAINT, "right");
  for (const n of [0, Math.round(most / 2), most]) text(n % most ? `${n} trials` : n, x(n), h - em / 2, FAINT, "center");
  line(points, (i) => x(points[i][0]), ([, value]) => y(value), MEAN, em / 4);
}
