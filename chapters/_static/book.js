// What the theme lacks: links into folds, and wide formulas and tables.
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

  // A formula or table that is a little too wide shrinks to fit. Any other scrolls sideways, and
  // must then take the focus, or a keyboard cannot scroll it.
  const SMALLEST = 0.78;
  function fitWideBoxes() {
    const all = (selector) => [...document.querySelectorAll(`article.bd-article :is(${selector})`)];
    const fitted = "div.math, span.math.wide, .pst-scrollable-table-container";
    for (const box of all(fitted)) box.style.removeProperty("--fit");
    const tooWide = all("span.math:not(.wide)").filter(
      (formula) =>
        (formula.closest(".unbroken") ?? formula).offsetWidth >
        formula.closest("p, li, dd, div").clientWidth,
    );
    for (const formula of tooWide) formula.classList.add("wide");
    const shares = all(fitted).map((box) => [box, box.clientWidth / box.scrollWidth]);
    for (const [box, share] of shares) {
      if (share < 1) box.style.setProperty("--fit", Math.max(0.98 * share, SMALLEST));
    }
    const boxes = all(`${fitted}, pre`).map((box) => [box, box.scrollWidth > box.clientWidth]);
    for (const [box, scrolls] of boxes) {
      if (scrolls) box.tabIndex = 0;
      box.classList.toggle("scrolls", scrolls);
    }
  }

  let frame;
  function fitSoon() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(fitWideBoxes);
  }

  addEventListener("hashchange", revealTarget);
  addEventListener("resize", fitSoon);
  addEventListener("toggle", fitSoon, true);
  addEventListener("beforeprint", () => {
    for (const fold of document.querySelectorAll("details.solution")) fold.open = true;
  });
  addEventListener("load", async () => {
    // Without this a browser shows a notebook as text, in place of saving it.
    for (const link of document.querySelectorAll(".dropdown-download-buttons a")) link.download = "";
    await window.MathJax?.startup?.promise; // typesetting moves everything down the page
    fitWideBoxes();
    revealTarget();
    document.documentElement.dataset.ready = "true";
  });

  // Search quotes each page it finds by fetching it, which browsers forbid on file://.
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
})();
