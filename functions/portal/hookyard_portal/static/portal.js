// Comforts only: every page works without this file.
"use strict";

document.documentElement.classList.add("scripted");

// Copying

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // A frame has no clipboard unless its host allows it. The older way needs no permission.
    const put = (event) => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", put, { once: true });
    return document.execCommand("copy");
  }
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-copy]");
  if (!button) return;
  const caption = button.firstElementChild;
  button.dataset.caption ??= caption.textContent;
  const copied = await copy(document.getElementById(button.dataset.copy).textContent);
  caption.textContent = copied ? "Copied" : "Not copied";
  setTimeout(() => (caption.textContent = button.dataset.caption), 2000);
});

// A test or a challenge can take seconds, and a second click would do the thing twice.

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post" || event.defaultPrevented) return;
  if (form.ariaBusy === "true") event.preventDefault();
  form.ariaBusy = "true";
  setTimeout(() => (form.ariaBusy = null), 30000); // No answer takes longer; the user may have stopped it.
});
addEventListener("pageshow", () => document.querySelectorAll("form").forEach((form) => (form.ariaBusy = null)));

// Parts of a page that the server draws again

const FOCUSABLE = "a, button, summary, [tabindex]";
const drawn = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));

async function fetchPage(url, options) {
  const answer = await fetch(url, { redirect: "manual", ...options });
  return new DOMParser().parseFromString(await answer.text(), "text/html");
}

// Keeps what is unfolded and what has the focus. What is being selected or sent is left for the next time.
function redraw(part, page) {
  const fresh = page.getElementById(part.id);
  if (!fresh || drawn.get(part.id) === fresh.innerHTML) return true;
  const selection = getSelection();
  if ((!selection.isCollapsed && part.contains(selection.anchorNode)) || part.querySelector("[aria-busy]")) return false;
  const name = (element) => element.textContent.replace(/\d/g, "") + (element.form?.action ?? element.href);
  const focused = part.contains(document.activeElement) && name(document.activeElement);
  const unfolded = [...part.querySelectorAll("[open] > summary")].map(name);
  drawn.set(part.id, fresh.innerHTML);
  part.replaceChildren(...fresh.childNodes);
  for (const summary of part.querySelectorAll("summary")) summary.parentElement.open ||= unfolded.includes(name(summary));
  [...part.querySelectorAll(FOCUSABLE)].find((element) => name(element) === focused)?.focus({ preventScroll: true });
  return true;
}

// The server says how long to wait. The waits grow, so a forgotten tab costs little, and stops within hours.
function watch(seconds, round = 0) {
  if (!seconds || round > 200) return;
  setTimeout(async () => {
    if (document.hidden) return document.addEventListener("visibilitychange", () => watch(1), { once: true });
    const page = await fetchPage(location.href).catch(() => null);
    if (!page) return watch(30, round + 1);
    const done = [...document.querySelectorAll("[data-live]")].map((part) => redraw(part, page));
    watch(done.includes(false) ? seconds : page.querySelector("main")?.dataset.refresh, round + 1);
  }, 1000 * Math.max(seconds, round / 3));
}
watch(document.querySelector("main").dataset.refresh);

// Why an answer holds no preview. `page` is null if none came.
function noPreview(page) {
  if (!page) return "No preview: the server could not be reached. It is tried again when you type.";
  // A redirect, which is not followed, leads to the sign-in form.
  if (!page.body.firstChild || page.title.startsWith("Session ended")) {
    return "No preview: your session has ended, so nothing here can be saved. Copy what you typed before you leave.";
  }
  return `No preview. ${page.querySelector("main h1 + *")?.textContent ?? "The server did not answer as it should."}`;
}

// Puts each input's error beside it as `page` has it. The inputs stay, so typing is not disturbed.
function markErrors(form, page) {
  for (const input of form.querySelectorAll(".field :is(input, select, textarea)")) {
    const fresh = page.getElementById(input.id);
    // While someone else's text is shown below an input, so is the error that explains it.
    if (!fresh || document.getElementById(`${input.id}-theirs`)) continue;
    document.getElementById(`${input.id}-error`)?.remove();
    const error = page.getElementById(`${input.id}-error`);
    if (error) (input.closest(".select") ?? input).after(error);
    for (const name of ["aria-invalid", "aria-describedby"]) {
      if (fresh.hasAttribute(name)) input.setAttribute(name, fresh.getAttribute(name));
      else input.removeAttribute(name);
    }
  }
}

for (const part of document.querySelectorAll("[data-preview]")) {
  const form = part.closest("form");
  let timer, latest;
  const preview = async () => {
    const body = (latest = new URLSearchParams(new FormData(form)));
    body.set("preview", "on");
    const page = await fetchPage(form.action, { method: "POST", body }).catch(() => null);
    if (body !== latest) return;
    if (!page?.getElementById(part.id)) {
      const warning = { className: "banner warn tally", role: "alert", textContent: noPreview(page) };
      part.replaceChildren(Object.assign(document.createElement("p"), warning));
      drawn.delete(part.id);
      return;
    }
    redraw(part, page);
    if ("marksErrors" in part.dataset) markErrors(form, page);
  };
  for (const [target, name] of [[form, "input"], [window, "online"]]) {
    target.addEventListener(name, () => {
      clearTimeout(timer);
      timer = setTimeout(preview, 400);
    });
  }
}

// Enter in a sample's input would save the profile, which its webhooks would use at once.
for (const input of document.querySelectorAll('input[name^="sample."]')) {
  input.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
}

// The webhook form

const covers = (pattern, type) => pattern.endsWith("*") && type.startsWith(pattern.slice(0, -1));

// A type that a pattern covers shows as ticked. Its box then has no name, so the pattern alone is sent.
function showCovered(group, typedPatterns) {
  const whole = group.querySelector(".group-head :checked");
  for (const box of group.querySelectorAll('.options [type="checkbox"]')) {
    const byTyped = typedPatterns.some((pattern) => covers(pattern, box.value));
    if (!box.name) Object.assign(box, { checked: false, name: "events" });
    if ((whole || byTyped) && !box.checked) Object.assign(box, { checked: true, name: "" });
    box.disabled = byTyped && !box.name;
    box.parentElement.title = byTyped ? "A pattern below includes it." : "";
  }
}

// Unticking one type of a whole group leaves the others ticked, each in its own right.
function splitGroup(unticked) {
  const group = unticked.closest(".group");
  const whole = group.querySelector(".group-head :checked");
  if (!whole) return;
  whole.checked = false;
  const profile = unticked.form.querySelector('[name="profile"]:checked')?.dataset.offers;
  for (const box of group.querySelectorAll(".options input")) {
    if (!profile || box.parentElement.dataset.profiles.split(" ").includes(profile)) box.name = "events";
  }
}

// 0 if the name has every word, 1 if it takes the description too, and 2 for no match.
function rankOf(row, words) {
  const name = row.querySelector("input").value.toLowerCase();
  const inName = (word) => (word.endsWith("*") ? covers(word, name) : name.includes(word));
  if (words.every(inName)) return 0;
  return words.every((word) => inName(word) || row.textContent.toLowerCase().includes(word)) ? 1 : 2;
}

function arrange(elements, rank) {
  const ranks = new Map(elements.map((element) => [element, rank(element)]));
  for (const element of elements) element.hidden = ranks.get(element) === 2;
  elements[0].parentElement.prepend(...elements.toSorted((one, other) => ranks.get(one) - ranks.get(other)));
  return Math.min(...ranks.values());
}

for (const picker of document.querySelectorAll("[data-picker]")) {
  const [search, tally] = picker.querySelector(".picker-bar").children;
  const list = picker.querySelector(".picker-list");
  const rows = new Map([...list.querySelectorAll(".group")].map((group) => [group, [...group.querySelectorAll(".options label")]]));
  const reachable = () => [...list.querySelectorAll("input:enabled")].filter((box) => box.offsetParent);
  // The whole list is one stop for Tab, as a set of radio buttons is.
  const stopAt = (stop) => list.querySelectorAll('[type="checkbox"]').forEach((box) => (box.tabIndex = box === stop ? 0 : -1));
  const update = ({ target } = {}) => {
    if (target === search) {
      const words = search.value.toLowerCase().split(/\s+/);
      const best = arrange([...rows.keys()], (group) => arrange(rows.get(group), (row) => rankOf(row, words)));
      picker.querySelector(".nothing").hidden = best < 2;
      list.scrollTop = 0;
    }
    if (target?.matches?.(".picker .options input:not(:checked)")) splitGroup(target);
    const typedPatterns = document.getElementById("patterns").value.split(/[\s,]+/);
    for (const group of rows.keys()) showCovered(group, typedPatterns);
    tally.textContent = `${list.querySelectorAll(".options :checked").length} selected`;
    stopAt(list.contains(document.activeElement) ? document.activeElement : reachable()[0]);
  };
  search.form.addEventListener("input", update);
  addEventListener("pageshow", update);
  list.addEventListener("focusin", (event) => stopAt(event.target));
  picker.addEventListener("keydown", (event) => {
    if (event.target === search && event.key === "Enter") event.preventDefault(); // It would save the webhook.
    if (event.target.type === "radio" || (event.target === search && event.key !== "ArrowDown")) return;
    const boxes = reachable();
    const at = boxes.indexOf(event.target);
    const to = { ArrowDown: at + 1, ArrowRight: at + 1, ArrowUp: at - 1, ArrowLeft: at - 1, Home: 0, End: boxes.length - 1 }[event.key];
    if (to === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    (to < 0 ? search : boxes[to])?.focus();
  });
  update();
}

for (const offer of document.querySelectorAll("[data-chats]")) {
  const url = document.getElementById("url");
  const chats = Object.entries(JSON.parse(offer.dataset.chats));
  const update = () => {
    const host = url.value.trim().toLowerCase().match(/^https?:\/\/([^/:?#]+)/)?.[1];
    const chat = chats.find(([, domains]) => domains.some((domain) => `.${host}`.endsWith(`.${domain}`)));
    offer.hidden = !chat;
    if (chat) offer.querySelector("[data-title]").textContent = chat[0];
  };
  url.addEventListener("input", update);
  update();
}

// An export comes in parts, since one reply may hold only a few megabytes.

for (const form of document.querySelectorAll("[data-export]")) {
  const tally = form.querySelector("[aria-live]");
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    const body = new URLSearchParams(new FormData(form));
    const parts = [];
    try {
      let cursor = "";
      do {
        body.set("cursor", cursor);
        const answer = await fetch(form.action, { method: "POST", body, redirect: "manual" });
        if (!answer.ok) throw new Error(answer.status ? `the server answered ${answer.status}` : "the session has ended");
        parts.push(await answer.blob());
        cursor = answer.headers.get("Next-Cursor");
        tally.textContent = `${Math.ceil(new Blob(parts).size / 1000).toLocaleString("en")} kB${cursor ? " so far" : ""}`;
      } while (cursor);
      const href = URL.createObjectURL(new Blob(parts));
      Object.assign(document.createElement("a"), { href, download: form.dataset.export }).click();
    } catch (error) {
      tally.textContent = `Nothing was saved: ${error.message}.`;
    }
    form.ariaBusy = null;
  });
}
