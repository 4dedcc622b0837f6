// One catchment's view. Its HTML was escaped when the report was written.
const ADDRESS = "#catchment=";
const addressOf = (id) => ADDRESS + encodeURIComponent(id);
const NARROW = 600; // px
const received = new Map();
window.receiveCatchments = (pairs) => pairs.forEach(([id, view]) => received.set(id, view));

// A browser lets a page on disk load a script from beside it, but no other data.
function loadCatchment(id) {
  const place = places.get(id);
  if (place === null) return undefined;
  if (typeof place === "number") {
    return JSON.parse(document.querySelectorAll("script.view")[place].textContent);
  }
  return received.get(id) ?? new Promise((resolve) => {
    const script = document.createElement("script");
    script.src = `./${encodeURIComponent(content.catchments.folder)}/${place}`;
    script.onload = script.onerror = () => resolve(received.get(id));
    document.head.append(script);
  });
}

class CatchmentView {
  constructor(root) {
    this.root = root;
    const menu = (name) => root.querySelector(`[data-menu="${name}"]`);
    this.menus = { method: menu("Method"), axis: menu("Flow axis"), unit: menu("Unit") };
    this.hydrograph = new Chart(root.querySelector('[data-part="hydrograph"]'));
    this.parts = [...root.querySelectorAll(".parts figure")].map((figure) =>
      new Chart(figure, ({ time, verdict }) => verdict && this.showFlood(time)));
    Object.values(this.menus).forEach((own) => (own.onchange = () => this.draw(this.periodShown())));
    for (const button of root.querySelectorAll("[data-shift]")) {
      button.onclick = () => this.shift(Number(button.dataset.shift));
    }
  }

  slot(name) {
    return this.root.querySelector(`[data-slot="${name}"]`);
  }

  async open(id) {
    this.id = id;
    this.root.setAttribute("aria-busy", "true");
    const view = await loadCatchment(id);
    if (this.id !== id) return; // the reader has gone on
    this.view = view;
    this.slot("unwritten").hidden = places.get(id) !== null;
    this.slot("lost").hidden = Boolean(view) || places.get(id) === null;
    this.slot("found").hidden = !view;
    this.slot("folder").textContent = content.catchments.folder;
    this.slot("title").textContent = view?.title ?? id;
    this.slot("facts").textContent = view?.facts ?? "";
    if (view) {
      const { template } = view.methods[0];
      const axes = ["linear", "logarithmic"].filter((own) => content.catchments.templates[template]?.[own]);
      this.offer("method", view.methods.map((method) => method.name));
      this.offer("unit", (view.units ?? []).map(([name]) => name));
      this.offer("axis", axes);
      if (view.period && this.root.clientWidth < NARROW) { // where a year would hide the bands
        const [start, end] = view.period;
        this.view = { ...view, period: [end - (end - start) / 3, end] };
      }
      await this.draw(this.view.period);
    }
    if (this.id === id) this.root.removeAttribute("aria-busy");
  }

  // A choice carries over to the next catchment.
  offer(name, options) {
    const menu = this.menus[name], chosen = menu.value;
    menu.replaceChildren(...options.map((text) => new Option(text, text)));
    menu.selectedIndex = Math.max(0, options.indexOf(chosen));
    menu.parentElement.hidden = options.length < 2;
  }

  async draw(period) {
    const { view, menus } = this, method = view.methods[menus.method.selectedIndex];
    this.slot("before").innerHTML = method.before;
    this.slot("after").innerHTML = method.after;
    this.slot("parameters").innerHTML = view.parameters ?? "";
    this.slot("note").textContent = view.note ?? "";
    this.root.querySelectorAll(".zooming").forEach((own) => (own.hidden = Boolean(method.fan)));
    // So that nothing of another catchment stands under this name.
    [this.hydrograph, ...this.parts].forEach((chart) => chart.clear());
    for (const { figure } of this.parts) {
      const name = figure.dataset.part;
      figure.hidden = !method.parts?.[name];
      figure.querySelector("[data-note]").textContent = method.parts?.[name]?.note ?? "";
    }
    if (method.fan) return this.hydrograph.show(() => ({ spec: method.fan, datasets: method.fan.datasets }));

    const [unit, factor] = view.units[menus.unit.selectedIndex];
    const flows = () => rowsOf([timesTable(view.times), view.flows, method.flows], factor);
    const chart = (name) => {
      const spec = structuredClone(content.catchments.templates[method.template][name]);
      eachObject(spec, (part) => {
        if (typeof part.title === "string") part.title = part.title.replace(content.catchments.unit, () => unit);
      });
      spec.params = [{ name: "log_domain", value: method.log_domain.map((end) => end * factor) }];
      const table = method.parts[name]?.table;
      return { spec, datasets: table ? { [name]: rowsOf([table], factor) } : { flows: flows() } };
    };
    this.times = timesTable(view.times).columns.time;
    this.hydrographOf = () => chart(menus.axis.value);
    const drawing = (this.drawing = {});
    await this.zoom(period);
    for (const part of this.parts) {
      if (this.drawing !== drawing) return;
      if (!part.figure.hidden) await part.show(() => chart(part.figure.dataset.part));
    }
  }

  periodShown() {
    if (this.view.methods[0].fan) return null;
    return this.hydrograph.drawn?.view.signal("period").time?.map(Number) ?? null;
  }

  zoom(period) {
    let isFirst = true;
    return this.hydrograph.show(() => {
      const shown = isFirst ? period : this.periodShown(), source = this.hydrographOf();
      isFirst = false;
      if (shown) source.spec.vconcat.at(-1).params[0].value = { x: shown };
      return source;
    });
  }

  // Move a stretch of `length`, as far as the record allows, to start at `start`.
  moveTo(start, length) {
    const [first, last] = [this.times[0], this.times.at(-1)];
    const from = Math.max(first, Math.min(start, last - length));
    return this.zoom([from, Math.min(from + length, last)]);
  }

  shift(direction) {
    const [start, end] = this.periodShown() ?? [this.times[0], this.times.at(-1)];
    if (direction === 0) return this.zoom(this.periodShown() ? null : this.view.period);
    return this.moveTo(start + direction * (end - start), end - start);
  }

  showFlood(time) {
    if (time < this.times[0] || time > this.times.at(-1)) return;
    const [start, end] = this.view.period ?? [this.times[0], this.times.at(-1)];
    this.moveTo(time - (end - start) / 12, (end - start) / 6);
    this.hydrograph.figure.scrollIntoView({ block: "nearest" });
  }
}
