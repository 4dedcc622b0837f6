// Draws the figures and long tables. Text from the study is only ever set as textContent.
(() => {
  "use strict";
  const content = JSON.parse(document.getElementById("content").textContent);
  // Errors only: Vega warns whenever a zoomed period has no observation.
  const EMBED = { mode: "vega-lite", renderer: "svg", actions: false, logLevel: 1 };
  const FEW_ROWS = 8; // need no search box

  function element(tag, text, className) {
    const node = document.createElement(tag);
    node.textContent = text;
    if (className) node.className = className;
    return node;
  }

  function withData(spec) {
    const names = JSON.stringify(spec).match(/data-[0-9a-f]{12}/g) ?? [];
    const datasets = Object.fromEntries(names.map((name) => [name, content.datasets[name]]));
    return { ...spec, datasets, config: content.theme };
  }

  function setUpFigure(figure) {
    const views = content.figures[figure.dataset.figure];
    const menus = [...figure.querySelectorAll("select")];
    const holder = figure.querySelector(".chart");
    // By position, as a browser tidies the spaces in an option's text.
    const chosen = (menu) =>
      [...new Set(views.map((view) => view.choices[menu.dataset.menu]))][menu.selectedIndex];
    let drawn, queue = Promise.resolve();

    async function draw() {
      const view = views.find((v) => menus.every((m) => v.choices[m.dataset.menu] === chosen(m)));
      const spec = withData(structuredClone(view.spec));
      keepPeriod(drawn, spec);
      holder.style.minHeight = `${holder.offsetHeight}px`; // or the page would jump
      drawn?.finalize();
      drawn = await vegaEmbed(holder, spec, EMBED);
      holder.style.minHeight = "";
    }

    function redraw() {
      figure.setAttribute("aria-busy", "true");
      queue = queue.then(draw).catch((error) => {
        holder.replaceChildren(element("p", `This chart could not be drawn: ${error.message}`));
        console.error(error);
      });
      return queue.then(() => figure.removeAttribute("aria-busy"));
    }
    figure.addEventListener("change", redraw);
    return redraw();
  }

  // A hydrograph stays zoomed on the same period when its catchment, method or axis changes.
  function keepPeriod(drawn, spec) {
    const period = spec.vconcat?.at(-1).params?.find((param) => param.name === "period");
    if (!drawn || !period) return;
    const times = drawn.view.signal("period").time;
    period.value = times ? { x: times.map(Number) } : undefined;
  }

  function setUpListing(figure) {
    const { tables, page } = content.listings[figure.dataset.listing];
    const [menu, search, count] = ["select", "input", "output"].map((s) => figure.querySelector(s));
    const [previous, next] = figure.querySelectorAll(".pager button");
    const collator = new Intl.Collator("en", { numeric: true });
    let first = 0, sorted = null, direction = 1;

    function format(value, column) {
      if (value === null) return "–";
      if (!column.number) return value;
      const digits = column.whole ? 0 : column.title.includes("km²") ? 1 : 3;
      const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
      return value.toLocaleString("en", options).replace("-", "−");
    }

    function heading(column) {
      const cell = element("th", "", column.number ? "number" : "text");
      const button = cell.appendChild(element("button", column.title));
      if (column.title === sorted) cell.ariaSort = direction > 0 ? "ascending" : "descending";
      button.onclick = () => {
        direction = column.title === sorted ? -direction : 1;
        sorted = column.title;
        show(0);
        figure.querySelector("th[aria-sort] button").focus();
      };
      return cell;
    }

    function line(cells) {
      const row = document.createElement("tr");
      row.append(...cells);
      return row;
    }

    function show(from) {
      first = from;
      const { columns, rows } = tables[menu.selectedIndex];
      const wanted = search.value.trim().toLowerCase();
      const matches = (value) => typeof value === "string" && value.toLowerCase().includes(wanted);
      const found = rows.filter((row) => row.some(matches));
      const key = columns.findIndex((column) => column.title === sorted);
      if (key >= 0) {
        const compare = columns[key].number ? (a, b) => a - b : collator.compare;
        found.sort(({ [key]: a }, { [key]: b }) =>
          a === null || b === null ? (a === null) - (b === null) : direction * compare(a, b));
      }
      const kind = (value, i) => (columns[i].number ? "number" : /^\d{4}-\d\d-\d\d$/.test(value) ? "text date" : "text");
      const cell = (value, i) => element("td", format(value, columns[i]), kind(value, i));
      const shown = found.slice(first, first + page);
      figure.querySelector("thead").replaceChildren(line(columns.map(heading)));
      figure.querySelector("tbody").replaceChildren(...shown.map((row) => line(row.map(cell))));
      count.value = shown.length ? `${first + 1}–${first + shown.length} of ${found.length}` : "None";
      previous.disabled = first === 0;
      next.disabled = first + page >= found.length;
      search.parentElement.hidden = rows.length <= FEW_ROWS;
      count.parentElement.hidden = rows.length <= page;
    }

    menu.onchange = search.oninput = () => show(0);
    previous.onclick = () => show(first - page);
    next.onclick = () => show(first + page);
    show(0);
  }

  function followScrolling() {
    const observer = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) {
        const link = document.querySelector(`nav a[href="#${target.id}"]`);
        link.ariaCurrent = isIntersecting ? "true" : null;
      }
    }, { rootMargin: "-20% 0px -79% 0px" });
    document.querySelectorAll("section").forEach((section) => observer.observe(section));
  }

  async function start() {
    followScrolling();
    document.querySelectorAll("[data-listing]").forEach(setUpListing);
    for (const figure of document.querySelectorAll("[data-figure]")) {
      await setUpFigure(figure);
      await new Promise((resume) => setTimeout(resume)); // lets the reader scroll meanwhile
    }
    document.body.dataset.ready = "true";
  }
  start();
})();
