// The dark theme reverses a figure's greys and leaves its strong colours alone. With max and min
// taken over a pixel's channels, each channel gains (1 - max + min)(1 - max - min).
addEventListener("DOMContentLoaded", () => {
  const matrix = (row, result) =>
    `<feColorMatrix in="SourceGraphic" values="${`${row} `.repeat(3)} 0 0 0 1 0" result="${result}"/>`;
  const extreme = (mode, result) =>
    `<feBlend in="r" in2="g" mode="${mode}"/><feBlend in2="b" mode="${mode}" result="${result}"/>`;
  const mix = (a, b, [k1, k2, k3, k4], result) =>
    `<feComposite operator="arithmetic" in="${a}" in2="${b}" result="${result}"
      k1="${k1}" k2="${k2}" k3="${k3}" k4="${k4}"/>`;
  const paper = { R: 0x14, G: 0x18, B: 0x1e }; // --paper in book.css
  const steps = [
    matrix("-1 0 0 0 1", "r"),
    matrix("0 -1 0 0 1", "g"),
    matrix("0 0 -1 0 1", "b"),
    extreme("darken", "black"), // 1 - max
    extreme("lighten", "ink"), // 1 - min
    mix("black", "ink", [0, 1, -1, 1], "grey"),
    mix("black", "ink", [0, 0.5, 0.5, 0], "dark"),
    mix("grey", "dark", [1, -0.5, 0, 0.5], "gain"), // halved, and centred on 1/2
    mix("SourceGraphic", "gain", [0, 1, 2, -1], "reversed"),
    "<feComponentTransfer>",
    ...Object.entries(paper).map(
      ([name, level]) => `<feFunc${name} type="table" tableValues="${level / 255} 0.47 0.95"/>`,
    ),
    "</feComponentTransfer>",
  ];
  document.body.insertAdjacentHTML(
    "beforeend",
    `<svg width="0" height="0" aria-hidden="true" style="position: absolute">
      <filter id="dark-figure" x="0" y="0" width="1" height="1" color-interpolation-filters="sRGB">
        ${steps.join("")}
      </filter>
    </svg>`,
  );
});
