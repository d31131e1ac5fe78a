// Fills in the slow parts of a page. Each part is a page of its own, which its link leads to.
"use strict";

const RETRY_MILLISECONDS = 1500;

async function fill(part) {
  part.setAttribute("aria-busy", "true");
  let text;
  try {
    text = await (await fetch(part.dataset.from)).text();
  } catch {
    part.innerHTML = '<p class="warning alert" role="alert">The service does not answer. Trying again.</p>';
    setTimeout(fill, 2 * RETRY_MILLISECONDS, part);
    return;
  }
  const content = new DOMParser().parseFromString(text, "text/html").querySelector("#part");
  const isWaiting = !content || content.querySelector("[data-waiting]") !== null;
  // Replacing a part that is still to change would take the keyboard's focus away again and again.
  if (content && !(isWaiting && part.contains(document.activeElement))) {
    part.replaceChildren(...content.childNodes);
  }
  part.setAttribute("aria-busy", String(isWaiting));
  if (isWaiting) setTimeout(fill, RETRY_MILLISECONDS, part);
}

document.querySelectorAll("[data-from]").forEach(fill);
