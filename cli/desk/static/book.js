// A book's page. The trades and shocks live here, and the server makes every figure.
const byId = (id) => document.getElementById(id);
const name = byId("book").dataset.name;
const query = new URLSearchParams({ name });
const figures = byId("figures");
const MOST_HOLDINGS = 12;
const MOST_HEDGES = 5;

const kept = JSON.parse(sessionStorage.getItem(`book ${name}`)) ?? {};
const trades = new Map(kept.trades);
let shocks = kept.shocks; // each has a `title`, its `moves` by symbol, and `isOwn` if added here
let book; // the reply of /book/holdings
let changes = 0;
let isAsking = false;

// Without the dust that binary fractions leave in a sum.
const tidy = (number) => Number(number.toPrecision(14));
const written = (number, signDisplay) => number.toLocaleString("en-US", { signDisplay });
const copyOf = (id) => byId(id).content.firstElementChild.cloneNode(true);

async function ask(address, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  const reply = await fetch(address, body && { ...post, body: JSON.stringify(body) }).catch(() => {
    throw new Error("the desk does not answer. Is it still running?");
  });
  if (reply.ok) return reply;
  const isJson = reply.headers.get("Content-Type")?.includes("json");
  throw new Error(isJson ? (await reply.json()).error : await reply.text());
}

const askJson = async (address, body) => (await ask(address, body)).json();
const trial = () => ({ name, trades: Object.fromEntries(trades), shocks: shocks.map((each) => each.moves) });

function complain(message) {
  byId("problem").textContent = message;
  byId("problem").hidden = !message;
  byId("headline").hidden = Boolean(message);
  figures.classList.toggle("outdated", Boolean(message));
  if (message) document.querySelectorAll("#shocks output").forEach((output) => output.replaceChildren());
}

// One request is out at a time, and its reply is dropped if anything has changed meanwhile.
async function refresh() {
  changes += 1;
  const own = shocks.some((each) => each.isOwn || each.isMoved) ? shocks : undefined;
  sessionStorage.setItem(`book ${name}`, JSON.stringify({ trades: [...trades], shocks: own }));
  byId("trade-actions").hidden = !trades.size;
  figures.ariaBusy = "true";
  if (isAsking) return;
  isAsking = true;
  let asked;
  do {
    asked = changes;
    try {
      if (document.querySelector(".rows input:invalid")) throw new Error("a quantity is not a number.");
      const reply = await askJson("/book/figures", trial());
      if (reply.edition !== book.edition) {
        await loadControls(); // a run was published, or the file or the config was edited
        changes += 1;
      }
      if (asked === changes) show(reply);
    } catch (error) {
      if (asked === changes) complain(`No figures for this: ${error.message}`);
    }
  } while (asked !== changes);
  isAsking = false;
  figures.ariaBusy = "false";
}

function show(reply) {
  const titleOf = (fold) => fold.querySelector("h3").textContent;
  const open = new Set([...figures.querySelectorAll("details[open]")].map(titleOf));
  figures.innerHTML = reply.html; // escaped by the report's templates
  figures.hidden = false;
  for (const fold of figures.querySelectorAll("details")) fold.open = open.has(titleOf(fold));
  drawCharts(figures);
  complain("");
  byId("headline").textContent = reply.headline;
  document.querySelectorAll("#shocks output").forEach((output, place) => {
    output.textContent = reply.shocks[place];
  });
}

function quantityRow(template, symbol, label, value, change) {
  const row = copyOf(template);
  const input = row.querySelector("input");
  row.querySelector(".name").textContent = symbol;
  input.ariaLabel = `${label} ${symbol}`;
  input.value = value;
  input.addEventListener("input", () => {
    input.ariaInvalid = String(!input.validity.valid);
    if (input.validity.valid) change(input.valueAsNumber);
    refresh();
  });
  return row;
}

function listTrades() {
  const rows = [...trades].map(([symbol, quantity]) => {
    const row = quantityRow("trade-row", symbol, "Trade in", quantity, (value) => {
      trades.set(symbol, value);
      listHoldings();
    });
    const remove = row.querySelector("button");
    remove.ariaLabel = `Remove the trade in ${symbol}`;
    remove.addEventListener("click", () => {
      trades.delete(symbol);
      tradesChanged();
      byId("add-trade").querySelector("button").focus();
    });
    return row;
  });
  byId("trades").replaceChildren(...rows);
}

function listHoldings() {
  const wanted = byId("find").value.trim().toUpperCase();
  const found = book.holdings.filter(([symbol]) => symbol.toUpperCase().includes(wanted));
  const rows = found.slice(0, MOST_HOLDINGS).map(([symbol, held]) => {
    const now = tidy(held + (trades.get(symbol) ?? 0));
    return quantityRow("quantity-row", symbol, "Quantity of", now, (value) => {
      if (value === tidy(held)) trades.delete(symbol);
      else trades.set(symbol, tidy(value - held));
      listTrades();
    });
  });
  byId("holdings").replaceChildren(...rows);
  const more = found.length - rows.length;
  const rest = more ? `These are the largest. Search to reach the other ${written(more)}.` : "";
  byId("more-holdings").textContent = found.length ? rest : "No holding matches.";
}

function tradesChanged() {
  listTrades();
  listHoldings();
  refresh();
}

async function listHedges() {
  if (!byId("hedges-fold").open) return;
  const note = byId("hedges-note");
  byId("hedges").replaceChildren();
  note.textContent = "Searching…";
  try {
    const hedges = (await askJson(`/book/hedges?${query}`)).slice(0, MOST_HEDGES);
    byId("hedges").replaceChildren(...hedges.map(hedgeRow));
    note.textContent = hedges.length
      ? "Each is the size that most lowers the ES of the book as it is held, with no other trade."
      : "No candidate lowers the ES.";
  } catch (error) {
    note.textContent = error.message;
  }
}

function hedgeRow({ symbol, quantity, es }) {
  const row = copyOf("hedge-row");
  const order = `${quantity < 0 ? "Sell" : "Buy"} ${written(Math.abs(quantity))} ${symbol}`;
  row.querySelector(".name").textContent = `${order}: ES ${es}`;
  const take = row.querySelector("button");
  take.ariaLabel = `Take: ${order}`;
  take.addEventListener("click", () => {
    trades.set(symbol, quantity);
    tradesChanged();
  });
  return row;
}

function moveRow(shock, symbol) {
  const row = copyOf("move");
  const slider = row.querySelector("input");
  const isYield = book.yields.includes(symbol);
  const [scale, unit, reach, step] = isYield ? [10000, " bp", 300, 5] : [100, "%", 50, 1];
  const start = tidy(shock.moves[symbol] * scale);
  slider.min = Math.min(-reach, Math.floor(start));
  slider.max = Math.max(symbol === "^VIX" ? 300 : reach, Math.ceil(start));
  slider.step = step;
  slider.value = start;
  slider.ariaLabel = `Shock to ${symbol}`;
  const label = () => {
    slider.ariaValueText = written(shock.moves[symbol] * scale, "exceptZero") + unit;
    const title = shock.title && !shock.title.startsWith(`${symbol} `) ? `${shock.title}: ` : "";
    row.querySelector(".name").textContent = `${title}${symbol} ${slider.ariaValueText}`;
  };
  slider.addEventListener("input", () => {
    shock.moves[symbol] = slider.valueAsNumber / scale;
    shock.isMoved = true;
    label();
    refresh();
  });
  label();
  return row;
}

function listShocks() {
  const boxes = shocks.map((shock) => {
    const box = copyOf("scenario");
    const symbols = Object.keys(shock.moves);
    box.querySelector(".moves").append(...symbols.map((symbol) => moveRow(shock, symbol)));
    const remove = box.querySelector("button");
    remove.hidden = !shock.isOwn;
    remove.ariaLabel = `Remove the shock to ${symbols.join(", ")}`;
    remove.addEventListener("click", () => {
      shocks = shocks.filter((each) => each !== shock);
      listShocks();
      refresh();
      byId("add-shock").querySelector("button").focus();
    });
    return box;
  });
  byId("shocks").replaceChildren(...boxes);
}

// A known symbol in any letter case; anything else in capitals, as contracts are spelt.
function symbolIn(form) {
  const typed = form.elements.symbol.value.trim();
  const known = [...book.holdings.map(([symbol]) => symbol), ...book.symbols];
  if (known.includes(typed)) return typed;
  return known.find((symbol) => symbol.toUpperCase() === typed.toUpperCase()) ?? typed.toUpperCase();
}

async function loadControls() {
  book = await askJson(`/book/holdings?${query}`);
  if (!shocks?.some((each) => each.isOwn || each.isMoved)) {
    shocks = book.shocks.filter(([, moves]) => Object.keys(moves).length).map(([title, moves]) => ({ title, moves }));
  }
  byId("symbols").replaceChildren(...book.symbols.map((symbol) => new Option(symbol)));
  byId("add-shock").elements.symbol.defaultValue = book.index;
  byId("controls").hidden = false;
  listTrades();
  listHoldings();
  listShocks();
  listHedges();
}

byId("add-trade").addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  const symbol = symbolIn(form);
  if (!symbol) return;
  trades.set(symbol, tidy((trades.get(symbol) ?? 0) + form.elements.quantity.valueAsNumber));
  form.reset();
  form.elements.symbol.focus();
  tradesChanged();
});

byId("add-shock").addEventListener("submit", (event) => {
  event.preventDefault();
  const symbol = symbolIn(event.target);
  if (!symbol) return;
  shocks.push({ moves: { [symbol]: book.yields.includes(symbol) ? 0.01 : -0.1 }, isOwn: true });
  listShocks();
  byId("shocks").lastElementChild.querySelector("input").focus();
  refresh();
});

byId("clear").addEventListener("click", () => {
  trades.clear();
  tradesChanged();
  byId("add-trade").querySelector("button").focus();
});

byId("download").addEventListener("click", async () => {
  try {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await (await ask("/book/trades.csv", trial())).blob());
    link.download = `${name} trades.csv`;
    link.click();
    URL.revokeObjectURL(link.href);
  } catch (error) {
    complain(`No download: ${error.message}`);
  }
});

byId("find").addEventListener("input", () => {
  const hadFault = document.querySelector("#holdings input:invalid");
  listHoldings();
  if (hadFault) refresh();
});
byId("hedges-fold").addEventListener("toggle", listHedges);

// On a phone the controls come before the figures, so they start folded.
const isWide = matchMedia("(min-width: 821px)").matches;
try {
  await loadControls();
  byId("holdings-fold").open = isWide;
  refresh();
} catch (error) {
  complain(`This book can't be measured: ${error.message}`);
}
