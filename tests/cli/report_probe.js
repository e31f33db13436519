// Measures each page in the frames of the document that loads this, and leaves the results in #out as JSON.

// An A4 page within Chromium's margins, in CSS pixels.
const PRINT_WIDTH = 718;
const PRINT_HEIGHT = 1046;

function place(element) {
  const box = element.getBoundingClientRect();
  return { left: box.left, top: box.top, right: box.right, bottom: box.bottom };
}

// What reaches past the page's width, scrolls in a box of its own, or is folded away.
function cutOff(page) {
  const width = page.documentElement.clientWidth;
  return [...page.body.querySelectorAll("*")]
    .filter((element) => {
      const scrolls = page.defaultView.getComputedStyle(element).overflow !== "visible";
      const hides = element.scrollHeight > element.clientHeight + 1 || element.scrollWidth > element.clientWidth + 1;
      return place(element).right > width + 0.5 || (scrolls && hides) || element.matches("details:not([open])");
    })
    .map((element) => element.outerHTML.slice(0, 120));
}

function applyPrintStyle(frame) {
  frame.width = PRINT_WIDTH;
  for (const rule of frame.contentDocument.styleSheets[0].cssRules) {
    if (rule.media && rule.media.mediaText === "print") rule.media.mediaText = "all";
  }
}

// The labels of a plot that leave it, or lie on one another.
function badLabels(image) {
  const holder = document.body.appendChild(document.createElement("div"));
  const bytes = Uint8Array.from(atob(image.src.split(",")[1]), (letter) => letter.charCodeAt(0));
  holder.innerHTML = new TextDecoder().decode(bytes);
  const edge = place(holder.firstElementChild);
  const labels = [...holder.querySelectorAll("text")].map((text) => ({ words: text.textContent, ...place(text) }));
  holder.remove();
  const leaves = (a) => a.left < edge.left || a.right > edge.right || a.top < edge.top || a.bottom > edge.bottom;
  const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom;
  return labels.filter((a) => leaves(a) || labels.some((b) => meet(a, b))).map((a) => `${image.alt}: ${a.words}`);
}

function measure(frame) {
  const page = frame.contentDocument;
  const finding = page.querySelector(".finding");
  const images = [...page.images];
  const found = {
    text: page.body.innerText,
    finding: finding && { text: finding.innerText, ...place(finding) },
    lead: [...(page.querySelector(".lead")?.querySelectorAll("img") ?? [])].map((i) => ({ alt: i.alt, ...place(i) })),
    images: images.map((image) => ({ alt: image.alt, width: image.naturalWidth, source: image.src.slice(0, 5) })),
    last_heading: [...page.querySelectorAll("h2")].pop().innerText,
    links: [...page.links].map((link) => link.getAttribute("href")),
    anchors: [...page.querySelectorAll("[id]")].map((element) => `#${element.id}`),
    foreign: page.querySelectorAll("b, i, script").length,
    uncaptioned: [...page.querySelectorAll("figcaption > .files:first-child")]
      .filter((files) => !files.previousSibling)
      .map((files) => files.closest("figure").querySelector("img").alt),
    cut_on_screen: cutOff(page),
    bad_labels: images.filter((image) => image.src.startsWith("data:image/svg")).flatMap(badLabels),
  };
  applyPrintStyle(frame);
  const tooTall = [...page.querySelectorAll("figure")].filter((f) => place(f).bottom - place(f).top > PRINT_HEIGHT);
  found.cut_in_print = [...cutOff(page), ...tooTall.map((figure) => figure.innerText)];
  return found;
}

onload = () => {
  const pages = [...document.querySelectorAll("iframe")].map(measure);
  document.getElementById("out").textContent = JSON.stringify(pages);
};
