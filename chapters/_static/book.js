// Small behaviours that the theme lacks: links into folds, and keyboard scrolling.
(() => {
  "use strict";

  function revealTarget() {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    if (!target) return;
    for (let node = target; node; node = node.parentElement) {
      if (node.tagName === "DETAILS") node.open = true;
    }
    target.scrollIntoView({ behavior: "instant" });
  }

  // A box that scrolls sideways must take the focus, or a keyboard cannot scroll it.
  function markScrollers() {
    const article = document.querySelector("article.bd-article");
    if (!article) return;
    const tooWide = [...article.querySelectorAll("span.math:not(.wide)")].filter(
      (formula) =>
        (formula.closest(".unbroken") ?? formula).offsetWidth >
        formula.closest("p, li, dd, div").clientWidth,
    );
    for (const formula of tooWide) formula.classList.add("wide");
    const boxes = "div.math, span.math.wide, pre, .pst-scrollable-table-container";
    const scrollers = [...article.querySelectorAll(boxes)].filter(
      (box) => box.scrollWidth > box.clientWidth,
    );
    for (const box of scrollers) box.tabIndex = 0;
  }

  let frame;
  function markSoon() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(markScrollers);
  }

  addEventListener("hashchange", revealTarget);
  addEventListener("resize", markSoon);
  addEventListener("toggle", markSoon, true);
  addEventListener("beforeprint", () => {
    for (const fold of document.querySelectorAll("details.solution")) fold.open = true;
  });
  addEventListener("load", async () => {
    // Without this a browser shows a notebook as text, in place of saving it.
    for (const link of document.querySelectorAll(".dropdown-download-buttons a")) link.download = "";
    await window.MathJax?.startup?.promise; // typesetting moves everything down the page
    markScrollers();
    revealTarget();
    document.documentElement.dataset.ready = "true";
  });

  // Search quotes each page it finds by fetching it, which browsers forbid on file://.
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
})();
