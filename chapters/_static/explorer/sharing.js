// Taking results away: a link that restores the settings, and the curves as CSV.
//
// Each explorer keeps its own keys in the address: ?explorer-2.beta=0.3&explorer-2-log=1
"use strict";

epilib.sharing = (() => {
  /** A link may set what a slider or a preset could have set, and nothing else. */
  function permitted(spec, name, value) {
    const slider = spec.sliders.find((slider) => slider.name === name);
    if (slider) return value >= slider.stops[0] && value <= slider.stops.at(-1);
    return spec.presets.some(({ values }) => new Map(values).get(name) === value);
  }

  /** Change `settings` to what the page's address asks for. */
  function restore(id, spec, settings) {
    const query = new URLSearchParams(location.search);
    for (const [key, text] of query) {
      const [name, value] = [key.slice(id.length + 1), Number(text || NaN)];
      if (key.startsWith(`${id}.`) && permitted(spec, name, value))
        settings.values.set(name, value);
    }
    if (query.has(`${id}-log`)) settings.log = query.get(`${id}-log`) === "1";
    if (query.has(`${id}-show`)) {
      const names = query.get(`${id}-show`).split(" ");
      settings.shown = spec.compartments.flatMap(({ name }, i) => (names.includes(name) ? i : []));
    }
  }

  /** Return the page's address, recording where `settings` differ from those at the start. */
  function address(id, spec, { values, log, shown }) {
    const url = new URL(location.href);
    const query = url.searchParams;
    for (const key of [...query.keys()]) {
      if (key.startsWith(`${id}.`) || key.startsWith(`${id}-`)) query.delete(key);
    }
    const start = new Map(spec.start);
    for (const [name, value] of values) {
      if (value !== start.get(name)) query.set(`${id}.${name}`, value);
    }
    if (log !== spec.log) query.set(`${id}-log`, Number(log));
    if (String(shown) !== String(spec.shown)) {
      query.set(`${id}-show`, shown.map((i) => spec.compartments[i].name).join(" "));
    }
    return url;
  }

  /** Save every compartment at evenly spaced times. */
  function download(id, spec, { times, curves, regular }) {
    const header = ["t", ...spec.compartments.map(({ name }) => name)];
    const row = (k) => [times, ...curves].map((column) => Number(column[k].toPrecision(8)));
    const text = [header, ...regular.map(row)].join("\n") + "\n";
    const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    epilib.format.element("a", { href, download: `${id}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  return { restore, address, download };
})();
