// Draws each explorer of the page with Plotly, from the data that explorer.py put beside it.
"use strict";

const ALL = "all";
const MOST_LINES = 200;
const NO_KEY = { colours: ["#555555"], symbols: ["circle"], levels: [""] };

// Plotly reads tags in its labels, and users' names must stay text.
function plain(text) {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function spelled(number) {
  const digits = Math.abs(number) >= 100 ? { maximumFractionDigits: 2 } : { maximumSignificantDigits: 7 };
  return number.toLocaleString("en-US", digits);
}

function labelled(parent, text, ...controls) {
  const label = document.createElement("label");
  const row = document.createElement("span");
  row.append(...controls);
  label.append(text, row);
  parent.append(label);
  return label;
}

// Options are pairs of a value and its text.
function menu(name, options) {
  const select = document.createElement("select");
  Object.assign(select, { name, autocomplete: "off" });
  for (const [value, text] of options) select.add(new Option(text, value));
  return select;
}

function numberField(name, hint) {
  const input = document.createElement("input");
  return Object.assign(input, { name, type: "number", step: "any", placeholder: hint, autocomplete: "off" });
}

// A sampled key is filtered by a range, and any other by one of its values.
function filterFor(key, parent) {
  if (key.isSampled) {
    const low = numberField(`${key.name} from`, "from");
    const high = numberField(`${key.name} to`, "to");
    const label = labelled(parent, key.label, low, " ", high);
    const admits = (code) => !(key.numbers[code] < low.valueAsNumber || key.numbers[code] > high.valueAsNumber);
    return { key, label, admits };
  }
  const levels = [...key.levels.entries()].filter(([code]) => code !== key.lacking);
  const select = menu(key.name, [[ALL, ALL], ...levels]);
  const label = labelled(parent, key.label, select);
  const admits = (code) => select.value === ALL || code === Number(select.value);
  return { key, label, admits, select };
}

function passes(row, filter) {
  const code = filter.key.codes[row];
  return code === filter.key.lacking || filter.admits(code);
}

function groupBy(rows, nameOf) {
  const groups = new Map();
  for (const row of rows) {
    const name = nameOf(row);
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(row);
  }
  return groups;
}

function describe(row, keys, measure) {
  let value = `${plain(measure.label)}: <b>${spelled(measure.mean[row])}</b>`;
  if (measure.low && measure.low[row] !== null) {
    value += ` (${spelled(measure.low[row])} to ${spelled(measure.high[row])})`;
  }
  const own = keys.filter((key) => key.codes[row] !== key.lacking);
  return [value, ...own.map((key) => plain(`${key.label}: ${key.levels[key.codes[row]]}`))].join("<br>");
}

// One colour's points. Those that differ only along the axis are joined, with a gap after each line.
function traceOf(rows, { data, measure, axis, colour }) {
  const others = data.keys.filter((key) => key !== axis);
  const lines = [...groupBy(rows, (row) => others.map((key) => key.codes[row]).join()).values()];
  const joined = axis.numbers !== null && lines.length < rows.length && lines.length <= MOST_LINES;
  const byAxis = (first, second) => axis.codes[first] - axis.codes[second];
  const order = joined ? lines.flatMap((line) => [...line.sort(byAxis), null]) : rows;
  const each = (valueOf) => order.map((row) => (row === null ? null : valueOf(row)));
  const code = colour ? colour.codes[rows[0]] : 0;
  const ink = (colour ?? NO_KEY).colours[code];
  const trace = {
    type: "scatter",
    legendgroup: String(code),
    mode: joined ? "lines+markers" : "markers",
    name: colour ? plain(colour.levels[code]) : "",
    x: each((row) => (axis.numbers ? axis.numbers[axis.codes[row]] : axis.codes[row])),
    y: each((row) => measure.mean[row]),
    hovertext: each((row) => describe(row, data.keys, measure)),
    hoverinfo: "text",
    line: { color: ink, width: 1.2 },
    marker: { color: ink, size: 7, symbol: (colour ?? NO_KEY).symbols[code] },
  };
  if (measure.low && rows.length <= MOST_LINES) {
    const reach = (end) => each((row) => (end[row] === null ? 0 : Math.abs(end[row] - measure.mean[row])));
    trace.error_y = { array: reach(measure.high), arrayminus: reach(measure.low), color: ink, thickness: 1, width: 2 };
  }
  return trace;
}

// One colour's rows that lack the key on the axis. Each is a level line across the whole axis.
function levelsOf(rows, { data, measure, axis, colour }, hasPoints) {
  const places = axis.numbers.filter((number) => number !== null);
  const across = places.length > 20 ? [places[0], places[places.length >> 1], places.at(-1)] : places;
  const each = (valueOf) => rows.flatMap((row) => [...across.map((x) => valueOf(row, x)), null]);
  const code = colour ? colour.codes[rows[0]] : 0;
  return {
    type: "scatter",
    mode: "lines",
    legendgroup: String(code),
    showlegend: !hasPoints,
    name: plain((colour ?? NO_KEY).levels[code]),
    x: each((row, x) => x),
    y: each((row) => measure.mean[row]),
    hovertext: each((row) => describe(row, data.keys, measure)),
    hoverinfo: "text",
    line: { color: (colour ?? NO_KEY).colours[code], width: 1.5, dash: "dash" },
  };
}

// A browser would refill the menus after Back without telling the chart, so the page keeps them itself.
function remember(figure, place) {
  const values = [...figure.querySelectorAll("select, input")].map((control) => [control.name, control.value]);
  history.replaceState({ ...history.state, [place]: Object.fromEntries(values) }, "");
}

function recall(figure, place) {
  for (const control of figure.querySelectorAll("select, input")) {
    const value = history.state?.[place]?.[control.name];
    const isOffered = !control.options || [...control.options].some((option) => option.value === value);
    if (value !== undefined && isOffered) control.value = value;
  }
}

function layoutOf({ measure, axis, colour }) {
  const xaxis = { title: { text: plain(axis.label) }, automargin: true, zeroline: false };
  xaxis.type = axis.isLog ? "log" : "linear";
  if (!axis.numbers) {
    xaxis.tickvals = [...axis.levels.keys()];
    xaxis.ticktext = axis.levels.map(plain);
  }
  return {
    xaxis,
    yaxis: { title: { text: plain(measure.label) }, automargin: true, exponentformat: "none" },
    showlegend: Boolean(colour),
    // Above the chart, where a phone has room for it.
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", title: { text: colour ? plain(colour.label) : "" } },
    modebar: { orientation: "v" },
    hovermode: "closest",
    margin: { t: 30, r: 30, l: 50, b: 50 },
  };
}

function setUp(figure, place) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const rows = [...data.measures[0].mean.keys()];
  const keysThat = (fits) => [...data.keys.entries()].filter(([, key]) => fits(key)).map(([at, key]) => [at, key.label]);
  const measureMenu = menu("measure", data.measures.map((measure, at) => [at, measure.label]));
  const axisMenu = menu("axis", keysThat((key) => key.isAxis));
  const colourMenu = menu("colour", [[-1, "nothing"], ...keysThat((key) => key.colours)]);
  const choices = figure.querySelector(".choices");
  labelled(choices, "Show", measureMenu);
  labelled(choices, "against", axisMenu);
  labelled(choices, "coloured by", colourMenu);
  colourMenu.value = data.keys.findIndex((key) => key.name === "policy");

  const filters = data.keys.map((key) => filterFor(key, figure.querySelector(".filters")));
  // It opens on one value of each key of a grid, so that the first picture is a few clear lines.
  for (const { key, select } of filters) {
    if (select && key.name !== "policy" && key.isAxis) {
      const first = key.codes.find((code) => code !== key.lacking);
      select.value = first;
    }
  }

  function draw() {
    const measure = data.measures[measureMenu.value];
    const axis = data.keys[axisMenu.value];
    const colour = data.keys[colourMenu.value];
    for (const filter of filters) {
      filter.isOff = Boolean(filter.select) && filter.key.name !== "policy" && [axis, colour].includes(filter.key);
      filter.label.style.display = filter.isOff ? "none" : "";
    }
    const chosen = rows.filter((row) => filters.every((filter) => filter.isOff || passes(row, filter)));
    const known = chosen.filter((row) => measure.mean[row] !== null);
    const isPlaced = (row) => !axis.numbers || axis.numbers[axis.codes[row]] !== null;
    const [points, unplaced] = [known.filter(isPlaced), known.filter((row) => !isPlaced(row))];
    const levels = unplaced.length <= MOST_LINES ? unplaced : [];
    const shown = [...points, ...levels];
    const choice = { data, measure, axis, colour };
    const byColour = (some) => groupBy(some, (row) => (colour ? colour.codes[row] : 0));
    const series = byColour(points);
    const traces = [
      ...[...series.values()].map((own) => traceOf(own, choice)),
      ...[...byColour(levels)].map(([code, own]) => levelsOf(own, choice, series.has(code))),
    ];
    const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
    const config = { displaylogo: false, responsive: true, modeBarButtons: buttons };
    Plotly.react(figure.querySelector(".plot"), traces, layoutOf(choice), config);

    let count = `Showing ${spelled(shown.length)} of ${spelled(rows.length)} configurations.`;
    if (levels.length) count += " A dashed level line is a policy that does not have the key on the axis.";
    if (shown.length < chosen.length) {
      count += ` Another ${spelled(chosen.length - shown.length)} pass the filters, but have no value on these axes.`;
    }
    if (measure.low && [...series.values()].some((own) => own.length > MOST_LINES)) {
      count += " With this many points, intervals show on hovering only.";
    }
    figure.querySelector(".count").textContent = count;
  }

  figure.addEventListener("change", () => {
    draw();
    remember(figure, place);
  });
  addEventListener("hashchange", () => remember(figure, place));
  recall(figure, place);
  draw();
}

document.querySelectorAll(".explorer").forEach(setUp);
