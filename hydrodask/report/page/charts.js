// Draws Vega-Lite charts, fitted to the room that they have.

// Errors only: Vega warns whenever a zoomed period has no observation.
const EMBED = { mode: "vega-lite", renderer: "svg", actions: false, logLevel: 1 };
const AXIS_ROOM = 62; // px beside a panel
const WIDE = 400; // px: such a panel, alone in its row, fills the row
const charts = [];

function eachObject(part, visit) {
  if (part === null || typeof part !== "object") return;
  if (!Array.isArray(part)) visit(part);
  Object.values(part).forEach((inner) => eachObject(inner, visit));
}

function fitPanel(panel, room, fills) {
  if (panel.vconcat) return panel.vconcat.forEach((part) => fitPanel(part, room, fills));
  if (panel.concat || panel.hconcat) return fitRow(panel, room);
  const isMap = panel.description === "Map";
  const hasAxes = !isMap || panel.layer.at(-1).encoding.x.axis;
  const most = Math.max(room - (hasAxes ? AXIS_ROOM : 12), 80);
  const width = fills && !isMap && panel.width >= WIDE ? most : Math.min(panel.width, most);
  if (isMap) panel.height *= width / panel.width;
  panel.width = width;
}

function fitRow(row, room) {
  const panels = row.concat ?? row.hconcat;
  const needs = panels.map((panel) => (panel.width ?? panel.vconcat[0].width) + AXIS_ROOM);
  const first = needs.slice(0, row.columns ?? needs.length);
  if (first.reduce((a, b) => a + b) <= room + 15) return;
  delete row.hconcat;
  row.concat = panels;
  row.columns = Math.max(1, Math.floor(room / Math.max(...needs)));
  for (const panel of panels) {
    fitPanel(panel, room / row.columns, false);
    // It may no longer have a neighbour that labels its rows.
    eachObject(panel, (part) => part.labels === false && (part.labels = true));
  }
}

function fitted(given, room) {
  const spec = structuredClone(given);
  fitPanel(spec, room, true);
  eachObject(spec, (part) => {
    const { legend, axis } = part;
    if (legend?.columns) legend.columns = Math.min(legend.columns, Math.max(2, Math.floor(room / 140)));
    if (legend?.gradientLength) legend.gradientLength = Math.min(legend.gradientLength, room / 2);
    if (part.type === "temporal" && axis) axis.tickCount = Math.max(3, Math.floor(room / 115));
  });
  return spec;
}

class Chart {
  constructor(figure, onClick) {
    Object.assign(this, { figure, onClick, holder: figure.querySelector(".chart") });
    this.queue = Promise.resolve();
    charts.push(this);
  }

  // `source` gives the spec and its datasets. It is asked again whenever the room changes.
  show(source) {
    this.source = source;
    this.room = 0;
    return this.refresh();
  }

  clear() {
    this.source = null;
    this.holder.style.minHeight = `${this.holder.offsetHeight}px`;
    this.holder.replaceChildren();
  }

  refresh() {
    const room = this.holder.clientWidth;
    if (!room || room === this.room || !this.source) return this.queue;
    this.room = room;
    this.figure.setAttribute("aria-busy", "true");
    const mine = (this.queue = this.queue.then(() => this.draw(room)).catch((error) => {
      this.holder.replaceChildren(element("p", `This chart could not be drawn: ${error.message}`));
      console.error(error);
    }));
    return mine.then(() => mine === this.queue && this.figure.removeAttribute("aria-busy"));
  }

  async draw(room) {
    if (!this.source) return; // withdrawn while it waited
    const { spec, datasets } = this.source();
    const config = { ...content.theme, title: { ...content.theme.title, limit: room - AXIS_ROOM } };
    this.holder.style.minHeight = `${this.holder.offsetHeight}px`; // or the page would jump
    // Only drawing tells how much room the labels take.
    for (let attempt = 0, excess = 0; attempt < 2; attempt++) {
      this.drawn?.finalize();
      const whole = { ...fitted(spec, room - excess), datasets, config };
      this.drawn = await vegaEmbed(this.holder, whole, EMBED);
      excess = this.holder.querySelector("svg").getAttribute("width") - room;
      if (excess <= 0.03 * room) break;
    }
    this.drawn.view.addEventListener("click", (_, item) => item?.datum && this.onClick?.(item.datum));
    this.holder.style.minHeight = "";
  }
}

async function refreshCharts() {
  for (const chart of charts) {
    await chart.refresh();
    await new Promise((resume) => setTimeout(resume)); // lets the reader scroll meanwhile
  }
}

function setUpFigure(figure) {
  const views = content.figures[figure.dataset.figure];
  const menus = [...figure.querySelectorAll("select")];
  const link = figure.querySelector("a.open");
  // By position, as a browser tidies the spaces in an option's text.
  const chosen = (menu) =>
    [...new Set(views.map((view) => view.choices[menu.dataset.menu]))][menu.selectedIndex];
  const chart = new Chart(figure, ({ catchment }) => {
    if (places.has(catchment)) location.hash = addressOf(catchment);
  });
  chart.source = () => {
    const { spec, catchment } = views.find((view) =>
      menus.every((menu) => view.choices[menu.dataset.menu] === chosen(menu)));
    if (link) link.href = addressOf(catchment);
    const names = JSON.stringify(spec).match(/data-[0-9a-f]{12}/g) ?? [];
    return { spec, datasets: Object.fromEntries(names.map((name) => [name, content.datasets[name]])) };
  };
  figure.addEventListener("change", () => chart.show(chart.source));
}
