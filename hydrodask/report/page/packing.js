// Reads the tables that catchment/packing.py writes.
const MISSING = 2 ** 16 - 1;

function unpacked(packed, factor) {
  if (packed === null) return [];
  if (Array.isArray(packed)) return packed;
  const bytes = Uint8Array.from(atob(packed.codes), (letter) => letter.charCodeAt(0));
  return Array.from({ length: bytes.length / 2 }, (_, at) => {
    const code = bytes[2 * at] + 256 * bytes[2 * at + 1];
    return code === MISSING ? null : factor * packed.scale * Math.sinh(packed.low + code * packed.step);
  });
}

// The rows of tables that stand side by side, with their flows multiplied by `factor`.
function rowsOf(tables, factor) {
  const columns = tables.flatMap(({ columns, flows }) => Object.entries(columns).map(
    ([name, packed]) => [name, unpacked(packed, flows.includes(name) ? factor : 1)]));
  const length = Math.max(...columns.map(([, values]) => values.length));
  return Array.from({ length }, (_, at) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[at] ?? null])));
}

function timesTable({ first, count, steps }) {
  const time = [first];
  while (time.length < count) time.push(time.at(-1) + steps[(time.length - 1) % steps.length]);
  const length = time.some((own) => own % 86400000) ? 16 : 10;
  const date = time.map((own) => new Date(own).toISOString().slice(0, length).replace("T", " "));
  return { columns: { time, date }, flows: [] };
}
