// A click on a series shows its history and forecasts below its table.
// Names are only ever set as text, never as markup.
const chartData = document.querySelector("#chart-data");
if (chartData) {
  const data = JSON.parse(chartData.textContent);
  const HEIGHT = 250, TOP = 10, BOTTOM = 26, RIGHT = 10, INK = "#222";
  const panel = document.createElement("figure");
  panel.id = "series-chart";
  let openRow = null;

  function shape(parent, tag, attributes, text) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  // Round values that span the chart's numbers, in steps of 1, 2 or 5 times a power of ten.
  function valueTicks(chart) {
    const values = [...chart.outcomes, ...chart.lines.flatMap(line => line.y.flat())].filter(value => value !== null);
    const lowest = values.length ? Math.min(...values) : 0, highest = values.length ? Math.max(...values) : 0;
    const span = highest - lowest || Math.abs(highest) || 1;
    const power = 10 ** Math.floor(Math.log10(span / 5));
    const step = power * [1, 2, 5, 10].find(multiple => span / (power * multiple) <= 5.001);
    const first = Math.floor(lowest / step);
    const count = Math.min(Math.max(Math.ceil(highest / step) - first, 1), 8);
    return Array.from({ length: count + 1 }, (_, index) => (first + index) * step);
  }

  // The stretches of a line between its missing values, as lists of places in it.
  function stretches(...kinds) {
    const all = [[]];
    kinds[0].forEach((_, index) => {
      if (kinds.every(values => values[index] !== null)) all.at(-1).push(index);
      else all.push([]);
    });
    return all.filter(stretch => stretch.length);
  }

  function drawLine(svg, xs, values, point, style) {
    for (const stretch of stretches(values)) {
      const points = stretch.map(index => point(xs[index], values[index]));
      if (points.length > 1) shape(svg, "polyline", { points: points.join(" "), fill: "none", ...style });
      else shape(svg, "circle", { cx: points[0][0], cy: points[0][1], r: 3, fill: style.stroke, opacity: style.opacity });
    }
  }

  function drawForecasts(svg, line, point) {
    const [means, lower, upper] = line.y, colour = data.colours[line.model];
    for (const stretch of lower ? stretches(lower, upper) : []) {
      const edge = values => stretch.map(index => point(line.x[index], values[index]));
      const points = [...edge(lower), ...edge(upper).reverse()].join(" ");
      shape(svg, "polygon", { points, fill: colour, stroke: colour, "stroke-width": stretch.length > 1 ? 0 : 8, opacity: 0.18 });
    }
    if (line.kind === "points") line.x.forEach((x, index) => drawLine(svg, [x], [means[index]], point, { stroke: colour, opacity: 1 }));
    else drawLine(svg, line.x, means, point, { stroke: colour, "stroke-dasharray": line.model ? "5 3" : "none", "stroke-width": line.kind === "line" ? 2.2 : 1.4, opacity: line.kind === "line" ? 1 : 0.45 });
  }

  function drawing(chart, width) {
    const ticks = valueTicks(chart);
    const labels = ticks.map(tick => tick.toLocaleString("en-US", { maximumSignificantDigits: 12 }));
    const left = 12 + 7 * Math.max(...labels.map(label => label.length));
    const point = (x, value) => [
      left + x / Math.max(chart.outcomes.length - 1, 1) * (width - left - RIGHT),
      TOP + (ticks.at(-1) - value) / (ticks.at(-1) - ticks[0] || 1) * (HEIGHT - TOP - BOTTOM),
    ];
    const svg = shape(document.createDocumentFragment(), "svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `History and forecasts of ${chart.name}` });
    ticks.forEach((tick, index) => {
      const y = point(0, tick)[1];
      shape(svg, "line", { x1: left, x2: width - RIGHT, y1: y, y2: y, stroke: "#e3e3e3" });
      shape(svg, "text", { x: left - 6, y: y + 4, "text-anchor": "end" }, labels[index]);
    });
    const isCrowded = chart.ticks.length * (7 * chart.ticks[0][1].length + 30) > width;
    chart.ticks.forEach(([place, label], index) => {
      const isLast = index === chart.ticks.length - 1, x = point(place, 0)[0];
      shape(svg, "line", { x1: x, x2: x, y1: TOP, y2: HEIGHT - BOTTOM + 4, stroke: "#e3e3e3" });
      if (index === 0 || isLast || !isCrowded) {
        shape(svg, "text", { x, y: HEIGHT - 8, "text-anchor": index === 0 ? "start" : isLast ? "end" : "middle" }, label);
      }
    });
    for (const line of chart.lines) drawForecasts(svg, line, point);
    drawLine(svg, chart.outcomes.map((_, index) => index), chart.outcomes, point, { stroke: INK, "stroke-width": 1.4, opacity: 1 });
    return svg;
  }

  function legend(chart) {
    const entries = new Map([["Outcome", [INK, "line"]]]);
    for (const line of [...chart.lines].reverse().sort((a, b) => a.model - b.model)) {
      const colour = data.colours[line.model];
      entries.set(line.kind === "earlier" ? "Earlier plans" : data.models[line.model], [colour, line.kind]);
      if (line.y.length > 1) entries.set(data.interval, [colour, "band"]);
    }
    const caption = document.createElement("figcaption");
    for (const [text, [colour, kind]] of entries) {
      const entry = document.createElement("span"), key = document.createElement("i");
      key.className = kind;
      key.style.background = colour;
      entry.append(key, text);
      caption.append(entry);
    }
    return caption;
  }

  function show(row) {
    const chart = data.series[row.dataset.chart], heading = document.createElement("strong");
    heading.textContent = chart.name;
    const table = row.closest(".scroll");
    table.after(panel);
    panel.replaceChildren(heading, drawing(chart, panel.clientWidth || 600), legend(chart));
  }

  for (const row of document.querySelectorAll("tr[data-chart]")) {
    const button = document.createElement("button");
    button.append(...row.cells[0].childNodes);
    button.setAttribute("aria-expanded", false);
    row.cells[0].append(button);
    row.addEventListener("click", () => {
      openRow?.querySelector("button").setAttribute("aria-expanded", false);
      openRow = openRow === row ? null : row;
      if (!openRow) return panel.remove();
      button.setAttribute("aria-expanded", true);
      show(row);
      panel.scrollIntoView({ block: "nearest" });
    });
  }
  addEventListener("resize", () => openRow && show(openRow));
  for (const hint of document.querySelectorAll(".with-script")) hint.hidden = false;
}
