// The page's two charts. Times are milliseconds since 1970, and are shown in UTC.
const INK = "#333";
const GRID = "#e0e2e5";
const TIME_STEPS_S = [5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200];
const TICK_PIXELS = 85; // at least, between two times
// From dark blue to yellow, which readers with any colour vision can follow.
const COLOURS = [[0, 34, 78], [67, 78, 108], [125, 124, 120], [188, 174, 108], [254, 232, 56]];

const short = (value) => String(Number(value.toPrecision(2)));

// Clears a canvas, and gives its pen and the box within its margins.
function prepare(canvas, right) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width, height].map((size) => size * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return [pen, { left: 44, top: 24, width: width - 44 - right, height: height - 46 }];
}

function label(pen, text, x, y, align = "left", colour = INK) {
  Object.assign(pen, { textAlign: align, fillStyle: colour }).fillText(text, x, y);
}

function timeAxis(pen, box, first, last) {
  const x = (time) => box.left + (box.width * (time - first)) / (last - first);
  const leastS = ((last - first) / 1000) * (TICK_PIXELS / box.width);
  const stepS = TIME_STEPS_S.find((s) => s >= leastS) ?? 86400 * Math.ceil(leastS / 86400);
  const [from, to] = stepS >= 86400 ? [5, 10] : [11, stepS >= 60 ? 16 : 19];
  const step = 1000 * stepS;
  for (let time = Math.ceil(first / step) * step; time <= last; time += step) {
    label(pen, new Date(time).toISOString().slice(from, to), x(time), box.top + box.height + 14, "center");
    pen.fillRect(x(time), box.top + box.height, 1, 4);
  }
  return x;
}

export function drawSizes(canvas, alarm) {
  const [pen, box] = prepare(canvas, 26);
  const { points, unit, channel } = alarm.sizes;
  if (points.length < 2) return label(pen, "Its size over time is still to be measured.", 0, 8);
  const now = Date.parse(alarm.at);
  const times = points.map(([seconds]) => now + 1000 * (seconds - alarm.at_s));
  const top = Math.max(...points.map(([, size]) => size)) || 1;
  const decade = 10 ** Math.floor(Math.log10(top / 4));
  const step = decade * [1, 2, 5, 10].find((factor) => 4 * factor * decade >= top);
  const steps = Math.ceil(top / step);
  const y = (size) => box.top + box.height * (1 - size / (steps * step));
  label(pen, `${unit ? `${unit}, zero` : "Zero"} to peak, on ${channel}`, 0, 8);
  for (let k = 0; k <= steps; k++) {
    label(pen, short(k * step), box.left - 6, y(k * step), "right");
    Object.assign(pen, { fillStyle: GRID }).fillRect(box.left, y(k * step), box.width, 1);
  }
  const x = timeAxis(pen, box, times[0], Math.max(now, times.at(-1)));
  const apart = times.slice(1).map((time, k) => time - times[k]).sort((a, b) => a - b);
  const gap = 3 * apart[apart.length >> 1]; // over which no line is drawn
  points.forEach(([, size], k) =>
    pen[k && times[k] - times[k - 1] <= gap ? "lineTo" : "moveTo"](x(times[k]), y(size)));
  Object.assign(pen, { strokeStyle: "#b3261e", lineWidth: 2, lineJoin: "round" }).stroke();
}

function colour(share) {
  const place = share * (COLOURS.length - 1);
  const k = Math.min(Math.floor(place), COLOURS.length - 2);
  return COLOURS[k].map((own, c) => own + (place - k) * (COLOURS[k + 1][c] - own));
}

// A picture of bytes that go column by column, from the bottom up. Zero is left clear.
function picture(cells, rows) {
  const image = new ImageData(cells.length / rows, rows);
  cells.forEach((cell, k) => {
    const pixel = (rows - 1 - (k % rows)) * image.width + Math.floor(k / rows);
    if (cell) image.data.set([...colour((cell - 1) / 254), 255], 4 * pixel);
  });
  const own = new OffscreenCanvas(image.width, rows);
  own.getContext("2d").putImageData(image, 0, 0);
  return own;
}

// Labels a logarithmic axis at round values, and gives the height of a value.
function logAxis(pen, box, [low, high], x, align) {
  const y = (value) => box.top + box.height * (1 - Math.log(value / low) / Math.log(high / low));
  for (let decade = 10 ** Math.floor(Math.log10(low)); decade <= high; decade *= 10) {
    for (const value of [1, 2, 5].map((factor) => factor * decade)) {
      if (value >= 0.999 * low && value <= high) label(pen, short(value), x, y(value), align);
    }
  }
  return y;
}

export function drawMap(canvas, map, alarms) {
  const [pen, box] = prepare(canvas, 70);
  if (!map) return label(pen, "No data yet.", 0, 8);
  const image = picture(Uint8Array.from(atob(map.cells), (c) => c.charCodeAt(0)), map.rows);
  const [last, right] = [Date.parse(map.at), box.left + box.width];
  const lengthS = Math.min(Math.max(image.width * map.step_s, map.length_s / 5), map.length_s);
  const x = timeAxis(pen, box, last - 1000 * lengthS, last);
  const left = x(last - 1000 * image.width * map.step_s);
  Object.assign(pen, { fillStyle: GRID }).fillRect(box.left, box.top, box.width, box.height);
  pen.drawImage(image, left, box.top, right - left, box.height);
  const bar = picture(Uint8Array.from({ length: 255 }, (_, k) => k + 1), 255);
  pen.drawImage(bar, right + 10, box.top, 12, box.height);
  logAxis(pen, box, map.range, right + 27, "left");
  const y = logAxis(pen, box, map.band_hz, box.left - 6, "right");
  label(pen, "Hz, by UTC. Grey is no data", 0, 8);
  label(pen, map.unit, right + 70, 8, "right");
  for (const { id, component: { frequency_hz: hz } } of alarms) {
    if (hz < map.band_hz[0] || hz > map.band_hz[1]) continue;
    const text = `Alarm ${id}`;
    const width = pen.measureText(text).width + 8;
    Object.assign(pen, { fillStyle: "#b3261e" }).fillRect(right - width, y(hz) - 25, width, 16);
    label(pen, text, right - 4, y(hz) - 16, "right", "white");
  }
}
