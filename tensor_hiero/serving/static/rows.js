// The translation as one text, and which of its characters belong to which line of the source.

/**
 * A row has its `source`, what the model `found` for it, and the user's `edit`, if any.
 * It is `joined` if the user has run its translation into that of the row above.
 */
export class Rows {
  all = [];

  /** Take a new source. A line that is still there keeps what it had. */
  setSource(text) {
    const old = Map.groupBy(this.all, (row) => row.source);
    this.all = text.split("\n").map((source) => old.get(source)?.shift() ?? { source });
    this.all.forEach((row, place) => {
      row.joined &&= place > 0 && (this.all[place - 1].joined || this.all[place - 1].edit !== undefined);
    });
  }

  get shown() {
    return this.all.filter((row) => !row.joined);
  }

  get text() {
    return this.shown.map(textOf).join("\n");
  }

  /** Those that still need a translation, or a better one. */
  get waiting() {
    return this.shown.filter((row) => row.source.trim() && row.edit === undefined && (!row.found || row.stale));
  }

  /** A row's source, with those of the rows that were joined to it. */
  sourceOf(row) {
    const below = this.all.slice(this.all.indexOf(row) + 1);
    const end = below.findIndex((each) => !each.joined);
    return [row, ...below.slice(0, end < 0 ? undefined : end)].map((each) => each.source).join(" ");
  }

  /** The row that has this place of the text, and how far into it that is. */
  at(place) {
    const shown = this.shown;
    for (const row of shown) {
      if (place <= textOf(row).length) return [row, place];
      place -= textOf(row).length + 1;
    }
    return [shown.at(-1), 0];
  }

  startOf(row) {
    const shown = this.shown;
    return shown.slice(0, shown.indexOf(row)).reduce((sum, each) => sum + textOf(each).length + 1, 0);
  }

  /** Give the rows what the user has changed in the text. */
  setText(text) {
    const old = this.text;
    if (text === old) return;
    const shorter = Math.min(old.length, text.length);
    let [head, tail] = [0, 0];
    while (head < shorter && old[head] === text[head]) head++;
    while (head + tail < shorter && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
    const [[first], [last]] = [this.at(head), this.at(old.length - tail)];
    const after = old.length - this.startOf(last) - textOf(last).length;
    const changed = text.slice(this.startOf(first), text.length - after);
    // A line end that was deleted and comes back parts its rows again.
    let end = this.all.indexOf(last) + 1;
    while (this.all[end]?.joined) end++;
    const rows = this.all.slice(this.all.indexOf(first), end);
    const lines = changed.split("\n");
    rows.forEach((row, place) => {
      const own = place < rows.length - 1 ? lines[place] : lines.slice(place).join("\n");
      row.joined = place >= lines.length;
      if (!row.joined) setEdit(row, own);
    });
  }
}

export function textOf(row) {
  return row.edit ?? machineText(row);
}

export function setEdit(row, text) {
  if (text === textOf(row)) return;
  row.edit = text === machineText(row) ? undefined : text;
  row.confirmed = false;
}

function machineText(row) {
  return row.source.trim() ? (row.found?.parts.join("") ?? "") : row.source;
}
