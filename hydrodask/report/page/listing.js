// Long tables, to search, sort and page through. Their text is only ever set as textContent.
const FEW_ROWS = 8; // need no search box
const PRINTED_ROWS = 1000;

function element(tag, text, className) {
  const node = document.createElement(tag);
  node.textContent = text;
  if (className) node.className = className;
  return node;
}

function setUpListing(figure) {
  const { tables, page: onScreen } = content.listings[figure.dataset.listing];
  const [menu, search, count] = ["select", "input", "output"].map((s) => figure.querySelector(s));
  const [previous, next] = figure.querySelectorAll(".pager button");
  const collator = new Intl.Collator("en", { numeric: true });
  let page = onScreen, first = 0, sorted = null, direction = 1;

  function format(value, column) {
    if (value === null) return "–";
    if (!column.number) return value;
    if (column.share) return `${(100 * value).toFixed(1)}\u00a0%`;
    const size = Math.abs(value);
    const digits = column.whole ? 0 : column.title.includes("km²") || size >= 100 ? 1 : 3;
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
    function cell(value, i) {
      const node = element("td", format(value, columns[i]), kind(value, i));
      if (columns[i].title === "Catchment" && places.has(value)) {
        node.replaceChildren(Object.assign(element("a", value), { href: addressOf(value) }));
      }
      return node;
    }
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
  addEventListener("beforeprint", () => { page = PRINTED_ROWS; show(0); });
  addEventListener("afterprint", () => { page = onScreen; show(0); });
  show(0);
}
