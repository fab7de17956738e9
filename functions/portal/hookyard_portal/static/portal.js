// Comforts only: every page works without this file.
"use strict";

for (const button of document.querySelectorAll("[data-copy]")) {
  const source = document.getElementById(button.dataset.copy);
  const caption = button.firstElementChild;
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent);
      caption.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(source);
      caption.textContent = "Selected";
    }
    setTimeout(() => (caption.textContent = "Copy"), 2000);
  });
}

// A test or a challenge can take seconds, and a second click would do the thing twice.
for (const form of document.querySelectorAll("form[method=post]")) {
  form.addEventListener("submit", (event) => {
    if (form.ariaBusy === "true") event.preventDefault();
    form.ariaBusy = "true";
    setTimeout(() => (form.ariaBusy = null), 30000); // No answer takes longer; the user may have stopped it.
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
}

for (const picker of document.querySelectorAll("[data-picker]")) {
  const bar = picker.querySelector(".picker-bar");
  const [search, tally] = bar.children;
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
  bar.hidden = false;
  picker.addEventListener("input", update);
  // Enter would save the webhook.
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  update();
}
