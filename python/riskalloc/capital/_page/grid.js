const MOST_PRINTED_ROWS = 5000;
const ROWS_OF_A_PAGE_KEY = 15;
const WHOLE_ROW = -1;

const byId = (id) => document.getElementById(id);
const withCommas = (digits) => String(digits).replace(/\B(?=(\d{3})+$)/g, ",");

/** A count of last digits as text. `Numerals.written` in numerals.py does the same. */
function written(count, { last_digit, has_exponent, suffix }) {
  if (count === null) return "n/a";
  const sign = count < 0 ? "-" : "";
  const digits = String(Math.abs(count));
  if (has_exponent && count) {
    const power = last_digit + digits.length - 1;
    const mantissa = digits.length > 1 ? `${digits[0]}.${digits.slice(1)}` : digits;
    return `${sign}${mantissa}e${power < 0 ? "" : "+"}${power}`;
  }
  const decimals = has_exponent ? 0 : -last_digit;
  const padded = digits.padStart(decimals + 1, "0");
  const point = padded.length - decimals;
  const fraction = decimals ? `.${padded.slice(point)}` : "";
  return sign + withCommas(padded.slice(0, point)) + fraction + suffix;
}

function drawBar(svg, value, reach, { low, high }) {
  const place = (x) => (100 * (x - low)) / (high - low);
  const [bar, zero, span, lowEnd, highEnd] = svg.children;
  bar.setAttribute("class", value < 0 ? "hedge" : "risk");
  bar.setAttribute("x", `${place(Math.min(value, 0)).toFixed(2)}%`);
  bar.setAttribute("width", `${Math.abs(place(value) - place(0)).toFixed(2)}%`);
  const stretch = (line, from, to = from) => {
    line?.setAttribute("x1", `${place(from).toFixed(2)}%`);
    line?.setAttribute("x2", `${place(to).toFixed(2)}%`);
  };
  stretch(zero, 0);
  stretch(span, value - reach, value + reach);
  stretch(lowEnd, value - reach);
  stretch(highEnd, value + reach);
}

/** Draws an outline as an ARIA treegrid. Names reach the document through textContent alone. */
class Grid {
  constructor(outline) {
    this.outline = outline;
    this.data = outline.data;
    this.table = byId("tree");
    this.body = this.table.tBodies[0];
    this.headers = [...this.table.tHead.rows[0].cells];
    this.blankRow = byId("blank-row").content.firstElementChild;
    this.cursor = { line: 0, column: WHOLE_ROW };
    this.table.setAttribute("role", "treegrid");
    this.table.setAttribute("aria-readonly", "true");
    this.table.setAttribute("aria-describedby", "keys");
    byId("controls").hidden = byId("keys").hidden = false;
    this.listen();
    this.draw();
  }

  listen() {
    const afresh = (change) => () => {
      change();
      this.cursor.line = 0;
      this.draw();
    };
    for (const header of this.headers) {
      const button = document.createElement("button");
      button.type = "button";
      button.append(...header.childNodes);
      header.append(button);
      header.addEventListener("click", afresh(() => this.outline.sortBy(header.dataset.key)));
    }
    const search = byId("search");
    const find = afresh(() => this.outline.search(search.value));
    search.addEventListener("input", find);
    search.addEventListener("keydown", (event) => {
      if (event.isComposing) return;
      if (event.key === "Escape") {
        search.value = "";
        find();
      } else if (event.key === "ArrowDown" || event.key === "Enter") {
        event.preventDefault();
        this.moveTo(0, WHOLE_ROW);
      }
    });
    byId("open-level")?.addEventListener("click", afresh(() => this.outline.openLevel()));
    byId("close-all")?.addEventListener("click", afresh(() => this.outline.closeAll()));
    byId("own-scales")?.addEventListener("change", () => this.draw());
    this.body.addEventListener("click", (event) => this.onClick(event));
    this.body.addEventListener("keydown", (event) => this.onKey(event));
    addEventListener("beforeprint", () => this.draw(MOST_PRINTED_ROWS));
    addEventListener("afterprint", () => this.draw());
  }

  // Drawing

  draw(leastRows = 0) {
    const hadFocus = this.body.contains(document.activeElement);
    const all = this.outline.lines();
    this.lines = all.slice(0, Math.max(this.outline.view.mostRows, leastRows));
    if (this.lines.length < all.length) {
      this.lines.push({ further: all.length - this.lines.length, parent: TOP, depth: 0 });
    }
    this.axes = new Map();
    const rows = document.createDocumentFragment();
    for (const line of this.lines) rows.append(this.rowOf(line));
    this.body.replaceChildren(rows);
    this.describe();
    this.tabStop = null;
    this.setCursor(this.cursor.line, this.cursor.column);
    if (hadFocus) this.tabStop?.focus({ preventScroll: true });
  }

  rowOf(line) {
    const tr = this.blankRow.cloneNode(true);
    tr.setAttribute("aria-level", line.depth + 1);
    tr.cells[0].style.setProperty("--depth", line.depth);
    if ("row" in line) this.fillRow(tr, line);
    else this.fillRest(tr, line);
    return tr;
  }

  fillRow(tr, { row, parent, position, siblings }) {
    const { names, columns, amounts, shares } = this.data;
    const { isOpen, isMatch } = this.outline.view;
    const isGroup = this.outline.isGroup(row);
    tr.className = isGroup ? (isOpen[row] ? "group open" : "group") : "unit";
    tr.classList.toggle("match", isMatch[row] === 1);
    if (isGroup) tr.setAttribute("aria-expanded", isOpen[row] === 1);
    tr.setAttribute("aria-posinset", position);
    tr.setAttribute("aria-setsize", siblings);
    tr.querySelector("bdi").textContent = tr.cells[0].title = names[row];
    this.headers.forEach(({ dataset: { key } }, k) => {
      if (key in columns) {
        tr.cells[k].textContent = written(columns[key][row], key === "share" ? shares : amounts);
      }
    });
    drawBar(tr.querySelector("svg"), columns.euler[row], this.reach(row), this.axisUnder(parent));
  }

  fillRest(tr, { rest, further, euler = null }) {
    tr.className = "rest";
    tr.querySelector("svg").remove();
    const text = rest ? `${withCommas(rest)} more` : `${withCommas(further)} more open rows`;
    tr.querySelector("bdi").textContent = text;
    if (euler !== null) tr.querySelector(".euler").textContent = written(euler, this.data.amounts);
  }

  reach(row) {
    return this.data.columns.reach?.[row] ?? 0;
  }

  axisUnder(parent) {
    if (!byId("own-scales")?.checked) return this.data.axis;
    if (!this.axes.has(parent)) {
      const extent = (row) => Math.abs(this.data.columns.euler[row]) + this.reach(row);
      const high = this.outline.children.get(parent).reduce((x, k) => Math.max(x, extent(k)), 1);
      this.axes.set(parent, { low: -high, high });
    }
    return this.axes.get(parent);
  }

  /** The status line is printed too, so that paper says which rows it shows. */
  describe() {
    const { order, view } = this.outline;
    const direction = order.descending ? "descending" : "ascending";
    const sorted = this.headers.find((header) => header.dataset.key === order.key);
    for (const header of this.headers) header.removeAttribute("aria-sort");
    sorted.setAttribute("aria-sort", direction);
    const sentences = [`Sorted by ${sorted.textContent}, ${direction}.`];
    if (view.matches !== null) {
      const found = view.matches === 1 ? "1 name holds" : `${withCommas(view.matches)} names hold`;
      sentences.unshift(`${view.matches ? found : "No name holds"} “${byId("search").value.trim()}”.`);
    }
    if (byId("own-scales")?.checked) sentences.push("Each group's bars have their own scale.");
    const [status, text] = [byId("status"), sentences.join(" ")];
    if (status.textContent !== text) status.textContent = text; // or it is read out again
  }

  // Focus, the mouse and the keys

  /** One row or cell at a time can be reached by Tab. */
  setCursor(line, column) {
    if (!this.lines.length) return;
    this.cursor = { line: Math.max(0, Math.min(line, this.lines.length - 1)), column };
    const tr = this.body.rows[this.cursor.line];
    const previous = this.tabStop;
    this.tabStop = column === WHOLE_ROW ? tr : tr.cells[column];
    this.tabStop.tabIndex = 0;
    if (previous && previous !== this.tabStop) previous.tabIndex = -1;
  }

  moveTo(line, column = this.cursor.column) {
    this.setCursor(line, column);
    this.tabStop?.focus({ preventScroll: true });
    const shown = column === WHOLE_ROW ? this.tabStop?.cells[0] : this.tabStop;
    shown?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** Opens or closes a group, or shows more of a list. */
  activate(line) {
    const { outline } = this;
    if (line.rest) outline.showMoreOf(line.parent);
    else if (line.further) outline.showMoreRows();
    else if (outline.isGroup(line.row)) outline.setOpen(line.row, !outline.view.isOpen[line.row]);
    else return;
    this.draw();
  }

  onClick({ target }) {
    const cell = target.closest("th, td");
    // A drag that selects text ends in a click too.
    if (!cell || cell.contains(getSelection().isCollapsed ? null : getSelection().anchorNode)) return;
    const at = cell.parentElement.sectionRowIndex;
    this.setCursor(at, WHOLE_ROW);
    this.tabStop.focus({ preventScroll: true });
    if (cell.cellIndex === 0 || !("row" in this.lines[at])) this.activate(this.lines[at]);
  }

  onKey(event) {
    if (event.altKey || event.metaKey || event.shiftKey) return;
    const { line: at, column } = this.cursor;
    const line = this.lines[at];
    const onRow = column === WHOLE_ROW;
    const isGroup = this.outline.isGroup(line.row);
    const isOpen = isGroup && this.outline.view.isOpen[line.row];
    const [lastLine, lastColumn] = [this.lines.length - 1, this.headers.length - 1];
    const actions = {
      ArrowDown: () => this.moveTo(at + 1),
      ArrowUp: () => this.moveTo(at - 1),
      PageDown: () => this.moveTo(at + ROWS_OF_A_PAGE_KEY),
      PageUp: () => this.moveTo(at - ROWS_OF_A_PAGE_KEY),
      Home: () => (onRow || event.ctrlKey ? this.moveTo(0) : this.moveTo(at, 0)),
      End: () => (onRow || event.ctrlKey ? this.moveTo(lastLine) : this.moveTo(at, lastColumn)),
      ArrowRight: () => {
        if (onRow && isGroup && !isOpen) this.activate(line);
        else this.moveTo(at, Math.min(column + 1, lastColumn));
      },
      ArrowLeft: () => {
        if (!onRow) this.moveTo(at, column - 1);
        else if (isOpen) this.activate(line);
        else if (line.parent !== TOP) this.moveTo(this.lines.findIndex((x) => x.row === line.parent));
      },
      Enter: () => this.activate(line),
      " ": () => this.activate(line),
    };
    if (event.key in actions) {
      event.preventDefault();
      actions[event.key]();
    }
  }
}

new Grid(new Outline(JSON.parse(byId("tree-data").textContent)));
