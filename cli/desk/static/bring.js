// Sends a file and its corrections. The server reads it, and answers with escaped HTML.
const byId = (id) => document.getElementById(id);
const draft = byId("draft");
let token = null;
let corrections = null;
let newest = 0; // only the answer to the newest request is shown
let reading = Promise.resolve(true);
let isFetching = false;
let released = Promise.resolve(); // of the pointer, as a click is lost if its button is replaced

function complain(message) {
  byId("problem").textContent = message;
  byId("problem").hidden = !message;
  if (message) byId("problem").scrollIntoView({ block: "nearest" });
}

async function ask(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The desk does not answer. Is it still running?");
  });
  if (response.ok) return response;
  const text = await response.text();
  const isJson = response.headers.get("content-type")?.includes("json");
  throw new Error(isJson ? JSON.parse(text).error : text);
}

function post(action, query = "") {
  const headers = { "Content-Type": "application/json" };
  const body = JSON.stringify(corrections);
  return ask(`/bring/${token}/${action}${query}`, { method: "POST", headers, body });
}

async function bring(body, name) {
  complain("");
  const most = Number(byId("drop").dataset.mostBytes);
  if (body.size > most) {
    complain(`${name} is over the limit of ${most / 1e6} MB. Leave out what is not needed.`);
    return;
  }
  const turn = ++newest;
  byId("said").textContent = `Reading ${name}…`;
  try {
    const address = `/bring/drafts?${new URLSearchParams({ file: name })}`;
    const reply = await (await ask(address, { method: "POST", body })).json();
    if (turn !== newest) return;
    token = reply.token;
    corrections = { name: reply.name };
    for (const table of ["reading", "columns", "symbols", "currencies"]) {
      corrections[table] = Object.create(null);
    }
    draft.replaceChildren();
    byId("fetching").hidden = !isFetching;
    byId("drop").classList.add("used");
    showPaste(false);
    if (await read()) byId("draft-title")?.focus();
  } catch (error) {
    byId("said").textContent = "";
    complain(error.message);
  }
}

function read() {
  const turn = ++newest;
  draft.ariaBusy = "true";
  reading = (async () => {
    try {
      const html = await (await post("read")).text();
      await released;
      if (turn === newest) show(html);
      return true;
    } catch (error) {
      if (turn === newest) complain(error.message);
      return false;
    } finally {
      if (turn === newest) draft.ariaBusy = "false";
    }
  })();
  return reading;
}

// The focus, what is being typed, and what is open or ticked outlast the new HTML.
function show(html) {
  const active = draft.contains(document.activeElement) ? document.activeElement : null;
  const typed = active?.dataset.typing ? active.value : null;
  const open = [...draft.querySelectorAll("details[open]")].map((each) => each.id);
  const replaces = byId("replace")?.checked && byId("name").defaultValue === corrections.name;
  draft.inert = true; // removing a field that is being typed in would count as its change
  draft.innerHTML = html;
  draft.inert = false;
  for (const id of open) byId(id)?.setAttribute("open", "");
  if (replaces && byId("replace")) byId("replace").checked = true;
  if (byId("fetch")) byId("fetch").disabled = isFetching;
  const successor = active?.id && byId(active.id);
  if (successor) {
    successor.focus({ preventScroll: true });
    if (typed === null) successor.select?.();
    else Object.assign(successor, { value: typed }).dataset.typing = "yes";
  }
  complain("");
  const marked = draft.querySelectorAll(".failed").length;
  byId("said").textContent = `${byId("status").textContent}. Rows marked: ${marked}.`;
}

function correct(field) {
  const { table, key } = field.dataset;
  delete field.dataset.typing;
  if (field.id === "name") corrections.name = field.value.trim();
  else if (table) corrections[table][key] = field.value.trim();
  else return;
  read().then((isRead) => (field.ariaInvalid = String(!isRead)));
}

async function fetchPrices() {
  const address = `/bring/${token}/fetch`;
  isFetching = byId("fetch").disabled = true;
  try {
    let progress = await (await post("fetch")).json();
    for (showProgress(progress); progress.is_running; showProgress(progress)) {
      await new Promise((resolve) => setTimeout(resolve, 400));
      progress = await (await ask(address)).json();
    }
    isFetching = false;
    await read();
  } catch (error) {
    isFetching = false;
    byId("fetch")?.removeAttribute("disabled");
    complain(error.message);
  }
}

function showProgress({ message, done, total, problems, is_running }) {
  byId("fetching").hidden = false;
  byId("progress").hidden = !is_running;
  if (total) Object.assign(byId("progress"), { max: total, value: done });
  else byId("progress").removeAttribute("value");
  const count = is_running && total ? ` (${done} of ${total} done)` : "";
  byId("fetch-message").textContent = message + count;
  const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
  byId("fetch-problems").replaceChildren(...problems.map(item));
}

async function save() {
  if (!(await reading) || !byId("save").reportValidity()) return;
  byId("save-book").disabled = true;
  try {
    const reply = await post("save", `?replace=${Boolean(byId("replace")?.checked)}`);
    location.assign((await reply.json()).address);
  } catch (error) {
    await read(); // another page may have taken the name
    complain(error.message);
  }
}

function showPaste(isShown) {
  byId("paste").hidden = !isShown;
  byId("show-paste").ariaExpanded = String(isShown);
  if (isShown) byId("pasted").focus();
}

byId("choose").addEventListener("click", () => byId("file").click());
byId("file").addEventListener("change", async ({ target }) => {
  const [file] = target.files;
  if (file) await bring(file, file.name);
  target.value = "";
});
byId("show-paste").addEventListener("click", () => showPaste(byId("paste").hidden));
byId("paste").addEventListener("submit", (event) => {
  event.preventDefault();
  bring(new Blob([byId("pasted").value]), "pasted.txt");
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("drop").classList.toggle("over", kind === "dragover");
    const { files } = event.dataTransfer;
    if (kind !== "drop") return;
    if (files.length === 1) bring(files[0], files[0].name);
    else complain("Drop one file at a time.");
  });
}
draft.addEventListener("pointerdown", ({ target }) => {
  if (target.closest("select")) return; // its list may swallow the release
  released = new Promise((resolve) => {
    for (const kind of ["pointerup", "pointercancel"]) {
      document.addEventListener(kind, () => setTimeout(resolve, 50), { once: true });
    }
    setTimeout(resolve, 1000);
  });
});
draft.addEventListener("input", ({ target }) => {
  if (target.type === "text") target.dataset.typing = "yes";
});
draft.addEventListener("change", ({ target }) => draft.inert || correct(target));
draft.addEventListener("focusout", ({ target }) => {
  if (target.dataset.typing && !draft.inert) correct(target);
});
draft.addEventListener("click", ({ target }) => target.id === "fetch" && fetchPrices());
draft.addEventListener("submit", (event) => {
  event.preventDefault();
  save();
});
