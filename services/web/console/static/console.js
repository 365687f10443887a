// Keeps the live parts of a page up to date, and says so when it cannot. The server draws, and escapes, all the HTML.
"use strict";

const ANSWER_WITHIN_MS = 4000;
const PATIENCE_MS = 30000;
const RELOAD_MS = 10000;

// Changes `old` to match `fresh`, leaving focus, typed text and opened details where they are.
function patch(old, fresh) {
  const ids = new Set([...fresh.children].map((child) => child.id));
  [...old.children].filter((child) => child.id && !ids.has(child.id)).forEach((child) => child.remove());
  const wanted = [...fresh.childNodes];
  let node = old.firstChild;
  for (const next of wanted) {
    const same = next.id ? [...old.children].find((child) => child.id === next.id) : !node?.id && node;
    if (!same || same.nodeName !== next.nodeName) {
      old.insertBefore(next, node);
      continue;
    }
    // What stands before a known element is put after it, since moving the element itself would take its focus away.
    const skipped = [];
    for (; node !== same; node = node.nextSibling) skipped.push(node);
    same.after(...skipped);
    node = same.nextSibling;
    if (!same.isEqualNode(next)) patchNode(same, next);
  }
  while (node) {
    const gone = node;
    node = node.nextSibling;
    gone.remove();
  }
}

function patchNode(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  patch(old, fresh);
}

const banner = document.getElementById("lost");
let lastHeard = new Date();

function tell(trouble) {
  document.body.classList.toggle("lost", Boolean(trouble));
  banner.hidden = !trouble;
  if (!trouble) {
    lastHeard = new Date();
    return;
  }
  const style = { timeZone: banner.dataset.zone, dateStyle: "short", timeStyle: "medium" };
  const text = banner.dataset[trouble].replace("%", lastHeard.toLocaleString("sv", style));
  if (banner.textContent !== text) banner.textContent = text;
}

function roomIn(part) {
  const style = getComputedStyle(part);
  const room = part.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight);
  return Math.round(room / 20) * 20;
}

// The status in the header is the pulse of the page: the banner follows it. Any other part is marked by itself.
async function refresh(part) {
  const isPulse = part.classList.contains("status");
  const address = part.dataset.part + ("sized" in part.dataset ? `&width=${roomIn(part)}` : "");
  const signal = AbortSignal.timeout(Number(part.dataset.every) <= 1 ? ANSWER_WITHIN_MS : PATIENCE_MS);
  let trouble = "lost";
  try {
    const answer = await fetch(address, { signal });
    if (answer.status === 401) location.reload();
    if (answer.status === 503) trouble = "away";
    if (answer.ok) {
      const drawn = document.createElement("template");
      drawn.innerHTML = await answer.text();
      patch(part, drawn.content);
      trouble = null;
    }
  } catch {
    // The banner, or the mark on the part, tells of it.
  }
  if (isPulse) tell(trouble);
  for (const card of part.classList.contains("contents") ? part.children : [part]) {
    if (trouble) card.dataset.frozen = document.querySelector("main").dataset.failed;
    else delete card.dataset.frozen;
  }
  return !trouble;
}

function follow(part) {
  let timer, busy;
  const look = async () => {
    if (busy) return;
    clearTimeout(timer);
    busy = true;
    const answered = document.hidden || (await refresh(part));
    busy = false;
    timer = setTimeout(look, answered ? 1000 * part.dataset.every : 2000);
  };
  document.addEventListener("visibilitychange", look);
  if ("sized" in part.dataset) {
    addEventListener("resize", () => {
      clearTimeout(timer);
      timer = setTimeout(look, 300);
    });
  }
  look();
}

// The map is one stop for the tab key, and the arrows move within it.
function moveOnMap(event) {
  const map = event.target.closest?.(".map");
  if (!map) return;
  const pots = [...map.children];
  const across = getComputedStyle(map).gridTemplateColumns.split(" ").length;
  const here = pots.indexOf(event.target);
  const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -across, ArrowDown: across };
  const there = { Home: 0, End: pots.length - 1 }[event.key] ?? here + steps[event.key];
  if (pots[there] && !event.altKey) {
    event.preventDefault();
    pots[there].focus();
  }
}

function upload(form) {
  const [file] = form.querySelector("[type=file]").files;
  const [notice, bar, button] = ["[role=alert]", "progress", "button"].map((name) => form.querySelector(name));
  const show = (refusal) => {
    notice.textContent = refusal;
    notice.hidden = !refusal;
    bar.hidden = Boolean(refusal);
    button.disabled = !refusal;
  };
  if (file.size > Number(form.dataset.limit)) return show(form.dataset.tooLarge);
  show("");
  const request = new XMLHttpRequest();
  request.open("POST", `/imports/upload?${new URLSearchParams({ name: file.name })}`);
  request.responseType = "json";
  request.upload.onprogress = (event) => (bar.value = event.loaded / (event.total || 1));
  request.onloadend = () => {
    if (request.status !== 200) return show(request.response?.detail ?? form.dataset.failed);
    bar.removeAttribute("value");
    location.assign(request.response.preview);
  };
  request.send(file);
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if ("upload" in form.dataset) {
    event.preventDefault();
    upload(form);
  } else if (form.ariaBusy) {
    event.preventDefault();
  } else {
    form.ariaBusy = "true";
  }
});

// What is imported is what was previewed: other options need another preview.
document.addEventListener("input", (event) => {
  document.getElementById(event.target.form?.dataset.disables)?.setAttribute("disabled", "");
});

document.addEventListener("keydown", moveOnMap);
document.querySelector("[data-back]")?.addEventListener("click", () => history.back());
addEventListener("pageshow", (event) => event.persisted && location.reload());
document.querySelectorAll("[data-part]").forEach(follow);
for (const tab of document.querySelectorAll(":is(.top nav, .side) > [aria-current]")) {
  tab.parentNode.scrollLeft = tab.offsetLeft - (tab.parentNode.clientWidth - tab.clientWidth) / 2;
}

// A message may link to an alert that is too old to be listed: the server is then asked for it by number.
const linked = location.hash.match(/^#alert-(\d+)$/);
if (linked && location.pathname === "/alerts" && !location.search && !document.querySelector(location.hash)) {
  location.replace(`/alerts?id=${linked[1]}${location.hash}`);
}

// A page that only waits, for the first reading or for the database, looks again until it has something else to show.
if (document.querySelector("[data-reload]")) {
  setInterval(async () => {
    const answer = await fetch(location.href).catch(() => null);
    if (answer && answer.status !== 503 && !(await answer.text()).includes("data-reload")) location.reload();
  }, RELOAD_MS);
}
