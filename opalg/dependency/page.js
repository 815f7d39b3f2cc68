"use strict";
// Lengths are in box heights. Edges are merged into one path for each gap between columns and
// each thickness, which keeps the document small and lets the browser skip what is out of view.
const { graph, nodes, edges, columns } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const view = byId("view");
const MOST_ROWS = 60;
const inputs = nodes.map(() => []);
const users = nodes.map(() => []);
for (const edge of edges) {
  inputs[edge[1]].push(edge);
  users[edge[0]].push(edge);
}

function add(parent, tag, text, attributes = {}) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== null) element.textContent = text;
  return parent.appendChild(element);
}

const left = (node) => columns[node.column][0] + (columns[node.column][1] - node.width) / 2;
const rightOf = (column) => columns[column][0] + columns[column][1];

function bend(column, from, to) {
  const middle = (rightOf(column) + columns[column + 1][0]) / 2;
  return `C${middle} ${from} ${middle} ${to} ${columns[column + 1][0]} ${to}`;
}

function drawEdges(group, shown) {
  const paths = columns.map(() => ["", "", "", "", ""]);
  const lanes = new Map();
  for (const [a, b, share] of shown) {
    const source = nodes[a], target = nodes[b], column = target.column - 1;
    const y = source.track[column - source.column];
    const start = column === source.column ? left(source) + source.width : rightOf(column);
    paths[column][Math.round(4 * (share ?? 0))] +=
      `M${start} ${y}H${rightOf(column)}${bend(column, y, target.track[0])}H${left(target)}`;
    lanes.set(source, Math.max(lanes.get(source) ?? 0, column - source.column));
  }
  for (const [source, length] of lanes) {
    if (length) paths[source.column][0] += `M${left(source) + source.width} ${source.track[0]}H${rightOf(source.column)}`;
    for (let n = 0; n < length; n++) {
      const column = source.column + n;
      paths[column][0] += `${bend(column, source.track[n], source.track[n + 1])}H${rightOf(column + 1)}`;
    }
  }
  group.replaceChildren();
  for (const levels of paths) {
    levels.forEach((d, level) => d && add(group, "path", null, { d, "stroke-width": 0.025 + 0.02 * level }));
  }
}

function drawNode(node, index) {
  const group = add(byId("nodes"), "g", null, {
    class: "node", "data-id": node.id, transform: `translate(${left(node)} ${node.track[0]})`,
  });
  group.index = index;
  add(group, "title", node.label);
  add(group, "rect", null, { y: -0.5, width: node.width, height: 1, rx: 0.18, fill: node.color });
  const text = add(group, "text", null, { transform: `scale(${1 / 26})`, y: 5 });
  const parts = node.bra === undefined ? null : /^(.{1,6}?)\^(\(.*?\))_(.*)$/.exec(node.label);
  if (parts) {
    const x = 9 + 8.8 * parts[1].length;
    add(text, "tspan", parts[1], { x: x - 1, "text-anchor": "end", "font-style": "italic" });
    add(text, "tspan", parts[2], { x, y: -2, class: "script" });
    add(text, "tspan", parts[3], { x, y: 9, class: "script" });
  } else {
    add(text, "tspan", node.label.slice(0, 56), { x: node.width * 13, "text-anchor": "middle" });
  }
  return group;
}

const boxes = nodes.map(drawNode);
drawEdges(byId("edges"), edges);

// Pan and zoom.
const camera = { x: 0, y: 0, scale: 1 };

let painted = null, repaint = 0;

function paint() {
  painted = { ...camera };
  byId("sheet").style.transform = "";
  byId("world").setAttribute("transform", `translate(${camera.x} ${camera.y}) scale(${camera.scale})`);
  byId("nodes").classList.toggle("far", camera.scale < 7);
}

// A large graph is moved as a picture, and painted again when the hand rests.
function look(x, y, scale) {
  Object.assign(camera, { x, y, scale });
  if (!painted || edges.length < 1000) return paint();
  const by = scale / painted.scale;
  byId("sheet").style.transform = `translate(${x - painted.x * by}px, ${y - painted.y * by}px) scale(${by})`;
  clearTimeout(repaint);
  repaint = setTimeout(paint, 120);
}

function centre(x, y, scale) {
  look(view.clientWidth / 2 - x * scale, view.clientHeight / 2 - y * scale, scale);
  paint();
}

function fit() {
  const width = rightOf(columns.length - 1);
  const height = nodes.reduce((most, node) => node.track.reduce((a, b) => Math.max(a, b), most), 0) + 0.5;
  centre(width / 2, height / 2, Math.min(view.clientWidth / (width + 2), view.clientHeight / (height + 2), 44));
}

function zoom(factor, x = view.clientWidth / 2, y = view.clientHeight / 2) {
  const scale = Math.min(Math.max(camera.scale * factor, 0.01), 200), by = scale / camera.scale;
  look(x - (x - camera.x) * by, y - (y - camera.y) * by, scale);
}

view.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.clientX, event.clientY);
}, { passive: false });

let drag = null;
view.addEventListener("pointerdown", (event) => {
  drag = { x: event.clientX, y: event.clientY, from: { ...camera }, moved: false };
});
window.addEventListener("pointermove", (event) => {
  if (!drag || !event.buttons) return;
  const dx = event.clientX - drag.x, dy = event.clientY - drag.y;
  drag.moved ||= Math.hypot(dx, dy) > 4;
  if (drag.moved) look(drag.from.x + dx, drag.from.y + dy, camera.scale);
});
view.addEventListener("click", (event) => {
  if (!drag?.moved) select(event.target.closest(".node")?.index);
});
window.addEventListener("pointerup", () => setTimeout(() => { drag = null; }));
window.addEventListener("keydown", (event) => {
  if (event.key === "Escape") select(undefined);
  if (event.target.tagName === "INPUT" || event.ctrlKey || event.metaKey) return;
  if (event.key === "+" || event.key === "=") zoom(1.4);
  if (event.key === "-") zoom(1 / 1.4);
});
byId("fit").addEventListener("click", fit);

// Selection and search.
const number = (x) => String(Number(x.toPrecision(10)));

function valueText(node) {
  if (node.value === undefined) return "none: a parameter has no value, or this is at a pole";
  if (node.imag === undefined) return number(node.value);
  return `${number(node.value)} ${node.imag < 0 ? "−" : "+"} ${number(Math.abs(node.imag))}i`;
}

function visit(index) {
  select(index);
  centre(left(nodes[index]) + nodes[index].width / 2, nodes[index].track[0], Math.max(camera.scale, 26));
}

function list(parent, title, rows) {
  add(parent, "h2", title);
  for (const [index, share] of rows.slice(0, MOST_ROWS)) {
    const row = add(parent, "button", null, { class: "row" });
    add(row, "span", nodes[index].label);
    if (share != null) {
      add(row, "span", `${(100 * share).toFixed(1)}%`);
      row.style.setProperty("--share", `${100 * share}%`);
    }
    row.addEventListener("click", () => visit(index));
  }
  if (rows.length > MOST_ROWS) add(parent, "p", `and ${rows.length - MOST_ROWS} more`);
}

function describe(index, needed) {
  const node = nodes[index], details = byId("details");
  const facts = [node.kind, node.pass && `${node.pass}, iteration ${node.iteration}`,
    /^[^(]*\(\d+,/.test(node.label) && `order ${node.order}`, node.id !== node.label && `id ${node.id}`];
  add(details, "h1", node.label);
  add(details, "p", facts.filter(Boolean).join(" · "));
  add(details, "h2", graph.unit ? `Value (energies in ${graph.unit})` : "Value");
  add(details, "pre", valueText(node), { id: "value" });
  if (node.formula !== undefined) {
    add(details, "h2", "Formula");
    add(details, "pre", node.formula, { id: "formula" });
  }
  const shares = inputs[index].map(([a, , share]) => [a, share]).sort((p, q) => q[1] - p[1]);
  if (shares.length) {
    list(details, "Inputs, by the share of the terms that hold them", shares);
    add(details, "p", `It depends on ${needed - 1} nodes in all.`);
  }
  if (users[index].length) list(details, "Used by", users[index].map(([, b]) => [b]));
}

function select(index) {
  const needed = new Set(index === undefined ? [] : [index]);
  for (const at of needed) for (const [source] of inputs[at]) needed.add(source);
  boxes.forEach((box, at) => {
    box.classList.toggle("lit", needed.has(at));
    box.classList.toggle("selected", at === index);
  });
  drawEdges(byId("lit-edges"), [...needed].flatMap((at) => inputs[at]));
  view.classList.toggle("focused", index !== undefined);
  const details = byId("details");
  details.replaceChildren();
  if (index !== undefined) return describe(index, needed.size);
  add(details, "p", `${nodes.length} nodes and ${edges.length} edges. Drag to pan and scroll to zoom. ` +
    "Click a node for its formula, its value and what it depends on. A thicker edge contributes more.");
  list(details, "Outputs", nodes.flatMap((node, at) => (node.kind === "output" ? [[at]] : [])));
}

let matches = [], current = 0;
byId("search").addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  const names = (node) => [node.label.toLowerCase(), node.id.toLowerCase()];
  const found = nodes.map((node) => wanted !== "" && names(node).some((name) => name.includes(wanted)));
  boxes.forEach((box, at) => box.classList.toggle("match", found[at]));
  matches = nodes.flatMap((_, at) => (found[at] ? [at] : []));
  matches.sort((a, b) => names(nodes[b]).includes(wanted) - names(nodes[a]).includes(wanted));
  current = 0;
  byId("matches").replaceChildren();
  if (wanted) add(byId("matches"), "p", `${matches.length} found.${matches.length ? " Enter goes to the next." : ""}`);
});
byId("search").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && matches.length) visit(matches[current++ % matches.length]);
});

document.title = `${nodes.filter((node) => node.kind === "output").map((node) => node.label).join(", ")}: dependency graph`;
select(undefined);
fit();
