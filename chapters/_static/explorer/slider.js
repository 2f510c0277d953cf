// One slider: symbol, meaning, a track, and a box that shows and accepts the exact value.
"use strict";

epilib.Slider = class {
  /** The track moves among `spec.stops`; presets and the box may set values between them. */
  constructor(spec, onChange) {
    const { element, symbol } = epilib.format;
    const name = `${spec.symbol.join("")} ${spec.meaning}`.trim();
    const max = spec.stops.length - 1;
    this.spec = spec;
    this.track = element("input", { type: "range", min: 0, max, "aria-label": name });
    this.box = element("input", { type: "text", size: 8, "aria-label": `Value of ${name}` });
    this.track.addEventListener("input", () => onChange(spec.stops[this.track.value]));
    this.box.addEventListener("change", () => onChange(this.typed()));
    this.node = element(
      "div",
      { class: "ex-slider", "data-name": spec.name },
      element("span", { class: "ex-name" }, symbol(spec.symbol), " ", spec.meaning),
      this.box,
      this.track,
    );
  }

  /** What is not a number leaves the value as it was; what is out of range goes to the end. */
  typed() {
    const { stops } = this.spec;
    const value = Number(this.box.value.trim().replace("−", "-") || NaN);
    return Number.isNaN(value) ? this.value : Math.min(Math.max(value, stops[0]), stops.at(-1));
  }

  show(value) {
    const position = this.spec.stops.findLastIndex((stop) => stop <= value);
    this.value = value;
    this.box.value = Number(value.toPrecision(7));
    this.track.value = position;
    this.track.style.setProperty("--ex-filled", `${(100 * position) / this.track.max}%`);
    this.track.setAttribute("aria-valuetext", this.box.value);
  }
};
