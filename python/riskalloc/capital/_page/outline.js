"use strict";

const TOP = -1;
const ROWS_AT_A_TIME = 300;

/** Letter case, accents and runs of spaces do not matter in a search. */
function folded(text) {
  return text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase().replace(/\s+/g, " ");
}

/** What is open, and how far each list has been unrolled. A search has a view of its own. */
class View {
  constructor(size) {
    this.isOpen = new Uint8Array(size);
    this.isMatch = new Uint8Array(size);
    this.holdsMatch = new Uint8Array(size);
    this.matches = null;
    this.unrolled = new Map();
    this.mostRows = ROWS_AT_A_TIME;
  }
}

/** Decides which rows show, and in what order. It knows nothing of the document. */
class Outline {
  constructor(data) {
    this.data = data;
    this.size = data.names.length;
    this.parents = new Int32Array(this.size);
    this.children = new Map();
    this.sorted = new Map();
    this.order = { key: "euler", descending: true };
    this.view = this.whole = new View(this.size);
    const latest = [TOP];
    data.depths.forEach((depth, row) => {
      const parent = (this.parents[row] = latest[depth]);
      latest[depth + 1] = row;
      if (!this.children.has(parent)) this.children.set(parent, []);
      this.children.get(parent).push(row);
      this.whole.isOpen[row] = depth < data.open_depth;
    });
  }

  isGroup(row) {
    return this.children.has(row);
  }

  /** A second call with one key turns the order round. */
  sortBy(key) {
    const descending = key === this.order.key ? !this.order.descending : key !== "name";
    this.order = { key, descending };
    this.sorted.clear();
  }

  search(text) {
    const wanted = folded(text).trim();
    if (!wanted) {
      this.view = this.whole;
      return;
    }
    this.foldedNames ??= this.data.names.map(folded);
    const view = (this.view = new View(this.size));
    view.matches = 0;
    // Going backwards meets a group after all that it holds.
    for (let row = this.size - 1; row >= 0; row--) {
      view.isMatch[row] = this.foldedNames[row].includes(wanted);
      view.matches += view.isMatch[row];
      const parent = this.parents[row];
      if (parent !== TOP && (view.isMatch[row] || view.holdsMatch[row])) {
        view.holdsMatch[parent] = view.isOpen[parent] = 1;
      }
    }
  }

  setOpen(row, isOpen) {
    this.keepingRows(() => (this.view.isOpen[row] = isOpen));
  }

  /** Opens the outermost groups that are still closed. */
  openLevel() {
    const closed = this.lines().filter(({ row }) => this.isGroup(row) && !this.view.isOpen[row]);
    const depth = closed.reduce((least, line) => Math.min(least, line.depth), Infinity);
    for (const line of closed) if (line.depth === depth) this.view.isOpen[line.row] = 1;
  }

  closeAll() {
    this.view.isOpen.fill(0);
    this.view.unrolled.clear();
    this.view.mostRows = ROWS_AT_A_TIME;
  }

  showMoreOf(parent) {
    const shown = this.mostChildren(parent);
    this.keepingRows(() => this.view.unrolled.set(parent, shown + Math.min(shown, ROWS_AT_A_TIME)));
  }

  showMoreRows() {
    this.view.mostRows += ROWS_AT_A_TIME;
  }

  /**
   * All that is open, from the top down. A line is a row, or the `rest` of a long list of
   * children. Only the first `view.mostRows` lines are meant to be drawn.
   */
  lines(parent = TOP, depth = 0, lines = []) {
    const children = this.childrenInView(parent);
    const shown = children.slice(0, this.mostChildren(parent));
    shown.forEach((row, k) => {
      lines.push({ row, parent, depth, position: k + 1, siblings: children.length });
      if (this.isGroup(row) && this.view.isOpen[row]) this.lines(row, depth + 1, lines);
    });
    if (shown.length < children.length) {
      const euler = this.isFiltered(parent) ? null : this.eulerBeyond(parent, shown);
      lines.push({ rest: children.length - shown.length, parent, depth, euler });
    }
    return lines;
  }

  /** Opening one group by hand must not push others off the end. */
  keepingRows(change) {
    const before = this.lines().length;
    change();
    const added = Math.min(this.lines().length - before, ROWS_AT_A_TIME);
    this.view.mostRows = Math.max(this.view.mostRows + added, ROWS_AT_A_TIME);
  }

  mostChildren(parent) {
    return this.view.unrolled.get(parent) ?? this.data.children_at_a_time;
  }

  /** A group that is a match, and holds no other, opens to all of its rows. */
  isFiltered(parent) {
    return this.view.matches !== null && (parent === TOP || this.view.holdsMatch[parent] === 1);
  }

  childrenInView(parent) {
    if (!this.sorted.has(parent)) {
      this.sorted.set(parent, this.children.get(parent).slice().sort(this.comparison()));
    }
    const { isMatch, holdsMatch } = this.view;
    const children = this.sorted.get(parent);
    return this.isFiltered(parent) ? children.filter((k) => isMatch[k] || holdsMatch[k]) : children;
  }

  /** By subtraction, since a sum of many rounded amounts drifts. */
  eulerBeyond(parent, shown) {
    const { euler } = this.data.columns;
    const whole = parent === TOP ? this.data.outer_sum : euler[parent];
    return shown.reduce((rest, row) => rest - euler[row], whole);
  }

  comparison() {
    const { names, columns } = this.data;
    const { key, descending } = this.order;
    const sign = descending ? -1 : 1;
    if (key === "name") {
      this.collator ??= new Intl.Collator("en", { numeric: true });
      return (a, b) => sign * this.collator.compare(names[a], names[b]);
    }
    const { euler } = columns;
    if (key === "size") return (a, b) => sign * (Math.abs(euler[a]) - Math.abs(euler[b]));
    // Small shares round to one value, so they are sorted by the amounts behind them.
    if (key === "share") return (a, b) => sign * this.data.total_sign * (euler[a] - euler[b]);
    const values = columns[key];
    return (a, b) => sign * (values[a] - values[b]);
  }
}
