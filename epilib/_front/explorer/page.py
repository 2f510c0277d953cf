"""The explorer as HTML: a still figure, and the data from which the site's scripts animate it."""

import json
from typing import Any

from epilib._display.style import colours
from epilib._front.explorer import markup
from epilib._front.explorer.chart import chart
from epilib._front.explorer.design import Design
from epilib._front.explorer.equations import javascript
from epilib._front.explorer.outcome import WORDS, Outcome


def figure(design: Design, outcome: Outcome) -> str:
    """Return a ``<figure>`` that is complete without scripts or styles."""
    keys = " ".join(markup.key(design.model, i) for i in design.shown)
    still = [
        "" if outcome.r0 is None else markup.threshold_line(outcome),
        chart(design, outcome, design.shown, design.log),
        f'<div class="ex-legend">{keys}</div>',
        markup.settings_line("Drawn at", list(design.sliders), design.start),
        markup.equilibria_table(design, outcome, design.shown),
    ]
    data = json.dumps(_specification(design)).replace("<", r"\u003c")
    return (
        f'<figure class="epilib-explorer"><div class="ex-still">{"".join(still)}</div>'
        f'<script type="application/json">{data}</script>'
        f"<figcaption>{markup.caption(design.caption)}</figcaption></figure>"
    )


def _specification(design: Design) -> dict[str, Any]:
    """Users' names appear only as values, since a name such as ``constructor`` is no safe key."""
    model = design.model

    def described(name: str, **more: Any) -> dict[str, Any]:
        text = {"symbol": markup.symbol_parts(name), "meaning": markup.meaning(model, name)}
        return {"name": name, **text, **more}

    return {
        "model": str(model),
        "code": javascript(design),
        "parameters": [p.name for p in model.parameters],
        "compartments": [described(x.name, colour=colour) for x, colour in colours(model).items()],
        "infected": [model.states.index(x) for x in model.infected],
        "start": list(design.start.items()),
        "sliders": [described(name, stops=stops) for name, stops in design.sliders.items()],
        "presets": [{"name": k, "values": list(v.items())} for k, v in design.presets.items()],
        "extras": [(name, markup.symbol_parts(name)) for name in design.extras],
        "shown": design.shown,
        "log": design.log,
        "alt": design.alt,
        "words": WORDS,
    }
