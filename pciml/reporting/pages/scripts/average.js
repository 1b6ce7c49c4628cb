// The average on a cleaning's page, redrawn as the reader chooses.

const average = (() => {
  const canvas = byId("average");
  if (!canvas) return { show() {}, point() {} };
  const { unit, times, names, lines, parts } = dataOf("signal");
  const MARGIN = { left: 62, right: 8, top: 8, bottom: 20 };
  const peakOf = (rows) => Math.max(...rows.map((row) => Math.max(...row.map(Math.abs)))) || 1;
  let [shown, dropped, pointed, limit] = [lines, [], null, peakOf(lines)];

  const width = () => canvas.clientWidth - MARGIN.left - MARGIN.right;
  const height = () => canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  const x = (ms) => MARGIN.left + (width() * (ms - times[0])) / (times.at(-1) - times[0]);
  const y = (value) => MARGIN.top + (height() * (1 - value / limit)) / 2;

  function draw() {
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    function stroke(line, colour, thickness) {
      pen.beginPath();
      line.forEach((value, at) => pen.lineTo(x(times[at]), y(value)));
      Object.assign(pen, { strokeStyle: colour, lineWidth: thickness }).stroke();
    }

    Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: "#555", textAlign: "center" });
    for (let ms = Math.ceil(times[0] / 100) * 100; ms < times.at(-1); ms += 100) {
      pen.fillText(ms ? ms : "0 ms", x(ms), canvas.clientHeight - 5);
    }
    pen.fillRect(x(0), MARGIN.top, 0.5, height());
    pen.textAlign = "right";
    for (const value of [limit, -limit]) {
      pen.fillText(`${Number(value.toPrecision(2))} ${unit}`, MARGIN.left - 6, y(value) + 4);
    }
    if (shown !== lines) lines.forEach((line) => stroke(line, "#ccc", 0.7));
    shown.forEach((line, row) => stroke(line, dropped.includes(names[row]) ? "#D55E00" : "#0072B2a0", 0.7));
    if (names.includes(pointed)) {
      stroke(shown[names.indexOf(pointed)], "#000", 2);
      pen.fillText(pointed, canvas.clientWidth - MARGIN.right, MARGIN.top + 10);
    }
  }

  // `changes` are pairs of a component and 1 to put it back, or -1 to take it out.
  function show(changes, droppedChannels) {
    const known = changes.filter(([label]) => label in parts);
    const change = (row, at) =>
      known.reduce((sum, [label, sign]) => sum + sign * parts[label].map[row] * parts[label].course[at], 0);
    shown = known.length ? lines.map((line, row) => line.map((value, at) => value + change(row, at))) : lines;
    [dropped, limit] = [droppedChannels, Math.max(peakOf(lines), peakOf(shown))];
    byId("peak").textContent = `Peak: ${peakOf(shown).toPrecision(3)} ${unit}.`;
    draw();
  }

  function point(name) {
    pointed = name;
    draw();
  }

  function nearest(event) {
    const at = Math.round(((event.offsetX - MARGIN.left) / width()) * (times.length - 1));
    const distances = shown.map((line) => Math.abs(y(line[at]) - event.offsetY));
    return names[distances.indexOf(Math.min(...distances))];
  }

  canvas.addEventListener("pointermove", (event) => point(nearest(event)));
  canvas.addEventListener("pointerleave", () => point(null));
  addEventListener("resize", draw);
  return { show, point };
})();
