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

for (const part of document.querySelectorAll("[data-preview]")) {
  const form = part.closest("form");
  let timer, latest;
  const preview = async () => {
    const body = (latest = new URLSearchParams(new FormData(form)));
    body.set("preview", "on");
    const page = await fetchPage(form.action, { method: "POST", body }).catch(() => null);
    if (page && body === latest) redraw(part, page);
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(preview, 400);
  });
}

// The webhook form

for (const picker of document.querySelectorAll("[data-picker]")) {
  const [search, tally] = picker.querySelector(".picker-bar").children;
  const update = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const group of picker.querySelectorAll(".group")) {
      const rows = [...group.querySelectorAll(".options label")];
      for (const row of rows) row.hidden = !words.every((word) => row.textContent.toLowerCase().includes(word));
      group.hidden = rows.every((row) => row.hidden);
    }
    picker.querySelector(".nothing").hidden = picker.querySelector(".group:not([hidden])") !== null;
    tally.textContent = `${picker.querySelectorAll(":checked").length} selected`;
  };
  picker.addEventListener("input", update);
  // Enter would save the webhook.
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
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
