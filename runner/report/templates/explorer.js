"use strict";
// The interactive network. Names reach the page only as text nodes and as canvas text.

const data = JSON.parse(document.getElementById("data").textContent);
const form = document.getElementById("filter");
const details = document.getElementById("details");
const table = document.getElementById("links");
const rows = [...table.tBodies[0].rows]; // in the order of data.ends, however the table is sorted
const taxa = new Map(data.taxa.map((taxon) => [taxon.id, taxon]));
const compared = data.panels.length > 1;
const SPACING = 50;
const FONT = 12;

// Lengths are divided by the zoom, so that zooming in makes room.
const scaled = (length) => (element) => length(element) / element.cy().zoom();
const crowding = (element) => Math.min(1, Math.max(0.45, element.cy().zoom()));
const diameter = (node) => 24 * node.data("size") * crowding(node);

const style = [
  ["node", {
    width: scaled(diameter), height: scaled(diameter), "background-color": "data(fill)",
    "border-color": "#222", "border-width": scaled((node) => (node.data("hub") ? 2.5 : 0.5)),
    "font-size": scaled(() => FONT), "font-weight": (node) => (node.data("hub") ? "bold" : "normal"),
    "text-outline-color": "#fff", "text-outline-width": scaled(() => 1.5),
  }],
  ["node.top", { label: "data(label)", "text-valign": "top", "z-index": 2 }],
  ["node.bottom", { label: "data(label)", "text-valign": "bottom", "z-index": 2 }],
  ["edge", {
    width: scaled((edge) => 1.3 * edge.data("width") * crowding(edge)), opacity: 0.3,
    "line-color": "#0072B2", "target-arrow-color": "#0072B2",
    "curve-style": data.directed ? "bezier" : "straight", "target-arrow-shape": data.directed ? "triangle" : "none",
  }],
  ["edge[sign < 0]", { "line-color": "#D55E00", "target-arrow-color": "#D55E00", "line-style": "dashed" }],
  ["edge[?marked]", { opacity: 0.9 }],
  [compared ? "edge[?marked]" : "edge.never", {
    "underlay-color": "#FFE680", "underlay-opacity": 1, "underlay-padding": scaled(() => 6),
  }],
  [".chosen", { "overlay-color": "#000", "overlay-opacity": 0.2, "overlay-padding": scaled(() => 5) }],
  [".hidden", { display: "none" }],
].map(([selector, style]) => ({ selector, style }));

function drawPanel(container, index) {
  const { signs, widths } = data.panels[index];
  const nodes = data.taxa.map((taxon) => ({
    data: { ...taxon, id: `t${taxon.id}`, taxon: taxon.id },
    position: { x: SPACING * taxon.place[0], y: SPACING * taxon.place[1] },
  }));
  const edges = data.ends.map(([source, target], link) => ({
    data: {
      id: `l${link}`, link, source: `t${source}`, target: `t${target}`,
      sign: signs[link], width: widths[link], marked: data.marked[link],
    },
  }));
  return cytoscape({
    container, elements: { nodes, edges }, style, layout: { name: "preset" },
    minZoom: 0.02, maxZoom: 8, autoungrabify: true, autounselectify: true,
    userZoomingEnabled: matchMedia("(pointer: coarse)").matches, // or the page could not be scrolled
  });
}

// A small network needs little height.
const depth = Math.max(...data.ends.filter((_, link) => compared || data.marked[link]).flat().map((id) => taxa.get(id).place[1]));
document.documentElement.style.setProperty("--network-height", `${Math.max(340, 70 * depth + 100)}px`);
const views = [...document.querySelectorAll(".network")].map(drawPanel);

// The best linked taxa are named first, above or below, wherever there is room.
function placeNames(view) {
  const nodes = view.nodes().not(".hidden").sort((a, b) => b.degree() - a.degree());
  const taken = [];
  view.batch(() => {
    view.nodes().removeClass("top bottom");
    for (const node of nodes) {
      const { x, y } = node.renderedPosition();
      const half = 0.29 * FONT * node.data("label").length;
      if (x < 0.8 * half || y < 0 || x > view.width() - 0.8 * half || y > view.height()) continue;
      for (const [side, direction] of [["top", -1], ["bottom", 1]]) {
        const middle = y + (direction * (diameter(node) + FONT)) / 2;
        if (taken.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.middle - middle) < FONT)) continue;
        taken.push({ x, middle, half });
        node.addClass(side);
        break;
      }
    }
  });
  view.style().update();
}

function fit() {
  const [view] = views;
  const places = view.nodes().not(".hidden").map((node) => node.position());
  if (!places.length) return;
  const spans = ["x", "y"].map((axis) => [Math.min, Math.max].map((end) => end(...places.map((p) => p[axis]))));
  const [[left, right], [top, bottom]] = spans;
  const zoom = Math.min(1.6, (view.width() - Math.min(190, view.width() / 3)) / (right - left + 1), (view.height() - 60) / (bottom - top + 1));
  const pan = { x: (view.width() - zoom * (left + right)) / 2, y: (view.height() - zoom * (top + bottom)) / 2 };
  view.viewport({ zoom, pan });
  views.forEach(placeNames);
}

function filter() {
  const { taxon, sign, level, module, confidence, least, marked, shown } = form.elements;
  const wanted = taxon.value.trim().toLowerCase();
  const named = (one) => `${one.name} ${one.tableId} ${one.lineage}`.toLowerCase().includes(wanted);
  const kept = data.ends.map((ends, link) => {
    const pair = ends.map((id) => taxa.get(id));
    return pair.some(named)
      && (!sign?.value || data.panels[0].signs[link] === +sign.value)
      && (!level?.value || [level.value, "both"].includes(data.levels[link]))
      && (!module?.value || pair.every((one) => one.module === +module.value))
      && (!confidence || data.confidence[link] >= +confidence.value)
      && (!marked?.checked || data.marked[link]);
  });
  const linked = new Set(data.ends.filter((_, link) => kept[link]).flat());
  rows.forEach((row, link) => { row.hidden = !kept[link]; });
  for (const view of views) {
    view.batch(() => {
      view.edges().forEach((edge) => { edge.toggleClass("hidden", !kept[edge.data("link")]); });
      view.nodes().forEach((node) => { node.toggleClass("hidden", !linked.has(node.data("taxon"))); });
    });
  }
  if (least) least.value = (+confidence.value).toFixed(2);
  shown.value = `${kept.filter(Boolean).length} of ${rows.length} shown`;
  fit();
}

function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

const percent = (part, whole) => (whole ? `${Math.round((100 * part) / whole)}%` : "none");

function twoByTwo(panel, link, [first, second]) {
  const [both, onlyFirst, onlySecond, neither] = panel.counts[link];
  const line = (...cells) => make("tr", ...cells.map((cell) => make(Number.isInteger(cell) ? "td" : "th", cell)));
  const title = panel.apart ? "Cultures that were given both" : `Samples${panel.name && ` in ${panel.name}`}`;
  const counts = make("table", make("caption", title), line("", "B present", "B absent"),
    line("A present", both, onlyFirst), line("A absent", onlySecond, neither));
  counts.className = "counts";
  if (!panel.apart) {
    return [counts, make("p", `B is in ${percent(both, both + onlyFirst)} of the samples with A, and in `
      + `${percent(onlySecond, onlySecond + neither)} of those without.`)];
  }
  const given = both + onlyFirst + onlySecond + neither;
  return [counts, ...[first, second].map((taxon, k) => {
    const alone = panel.apart[link][k];
    return make("p", `${taxon.label} survives in ${both + [onlyFirst, onlySecond][k]} of these ${given}, and in `
      + `${alone[1 + k]} of ${alone[1 + k] + alone[3]} that were not given the other.`);
  })];
}

function remark(text) {
  const element = make("p", text);
  element.className = "key";
  return element;
}

function amounts({ scatter, name }, link) {
  if (!scatter || !(link in scatter.shares)) return [];
  const [picture, shown] = scatterPlot(scatter, link, data.ends[link]);
  const thinned = shown < scatter.samples ? ` These are ${shown} of ${scatter.samples}.` : "";
  return [picture, remark(`Each dot is a sample${name && ` in ${name}`}, with its total, the environment and all `
    + `other taxa taken out. Open dots lack A or B.${thinned}`)];
}

function choose(id, ...content) {
  for (const view of views) {
    view.elements(".chosen").removeClass("chosen");
    view.getElementById(id).addClass("chosen");
  }
  details.replaceChildren(...content);
}

function showLink(link) {
  const pair = data.ends[link].map((id) => taxa.get(id));
  const evidence = [...table.tHead.rows[0].cells].flatMap((heading, k) => (
    k < 2 || (data.levels && rows[link].cells[k].textContent === "–") ? [] : [make("dt", heading.textContent), make("dd", rows[link].cells[k].textContent)]));
  const plotted = data.panels.flatMap((panel) => amounts(panel, link));
  const counted = data.levels?.[link] === "abundance" ? [] : [
    ...data.panels.flatMap((panel) => twoByTwo(panel, link, pair)),
    remark("The counts are raw. A strength also allows for other taxa, depth and the environment."),
  ];
  choose(`l${link}`, make("h3", `A: ${pair[0].name}`, make("br"), `B: ${pair[1].name}`), ...plotted,
    make("dl", ...evidence), ...counted);
}

function showTaxon(id) {
  const taxon = taxa.get(id);
  const links = data.ends.flatMap((ends, link) => {
    if (!ends.includes(id) || rows[link].hidden) return [];
    const signs = data.panels.map((panel) => ["−", "0", "+"][panel.signs[link] + 1]).join("/");
    const button = make("button", `${signs} ${taxa.get(ends[0] + ends[1] - id).name}`);
    button.addEventListener("click", () => showLink(link));
    return [make("li", button)];
  });
  const facts = [`In ${percent(taxon.prevalence, 1)} of the samples.`, taxon.module ? `In module M${taxon.module}.` : "", taxon.hub ? "A hub." : ""];
  const origin = taxon.tableId === taxon.name ? [taxon.lineage] : [taxon.lineage, `Id: ${taxon.tableId}`];
  choose(`t${id}`, make("h3", taxon.name), ...origin.map((line) => make("p", line)), make("p", facts.join(" ")), make("ul", ...links));
}

let following = false;
let settling;
for (const view of views) {
  view.on("tap", "edge", (event) => showLink(event.target.data("link")));
  view.on("tap", "node", (event) => showTaxon(event.target.data("taxon")));
  view.on("tapstart", () => view.userZoomingEnabled(true));
  view.container().addEventListener("mouseleave", () => view.userZoomingEnabled(false));
  view.on("viewport", () => {
    if (following) return;
    following = true; // all groups keep one layout
    for (const other of views) if (other !== view) other.viewport({ zoom: view.zoom(), pan: view.pan() });
    following = false;
    clearTimeout(settling);
    settling = setTimeout(() => views.forEach(placeNames), 80);
  });
}
views[0].on("resize", fit);

rows.forEach((row, link) => {
  const open = () => {
    showLink(link);
    details.scrollIntoView({ block: "nearest" });
  };
  row.addEventListener("click", open);
  row.addEventListener("keydown", (event) => event.key === "Enter" && open());
});
for (const event of ["input", "change"]) form.addEventListener(event, filter);
form.addEventListener("submit", (event) => event.preventDefault());
form.elements.fit.addEventListener("click", fit);
filter();
