"""Turn Markdown with mathematics into text that needs no typesetting."""

import re

from pylatexenc.latex2text import LatexNodes2Text, MacroTextSpec, get_default_latex_context_db
from pylatexenc.latexwalker import LatexMacroNode

SIGNS = {"ne": "≠", "lt": "<", "gt": ">", "vert": "|", "implies": "⇒", "iff": "⇔"}
SILENT = ("operatorname", "displaystyle", "left", "right", "big", "bigl", "bigr", "Bigl", "Bigr")


def plain(markdown: str) -> str:
    r"""Return text such as ``R0 ≤ β/(μ + γ)`` for ``$R_0 \le \frac{\beta}{\mu + \gamma}$``."""
    pieces = re.split(r"(?<!\\)\$+(.+?)\$+", markdown, flags=re.DOTALL)
    text = "".join(_formula(p) if index % 2 else _prose(p) for index, p in enumerate(pieces))
    return " ".join(text.split())


def _prose(markdown: str) -> str:
    without_links = re.sub(r"\[([^]]*)]\([^)]*\)", r"\1", markdown)
    return re.sub(r"\*\*|`|\\(?=\W)", "", without_links)


def _formula(latex: str) -> str:
    latex = re.sub(r"\\[dt]frac", r"\\frac", latex)
    latex = re.sub(r"([_^])\{((?:[^{}]|\{[^{}]*\})*)\}", _script, latex)
    text = re.sub(r"\s*([=<>≤≥≠≈→∈⇒⇔+])\s*", r" \1 ", _CONVERTER.latex_to_text(latex))
    return re.sub(r"_(?=\d)|\^(?=\*)", "", text).replace("_ + ", "_+").strip()


def _script(match: re.Match[str]) -> str:
    return match[1] + "{" + _grouped(_formula(match[2])) + "}"


def _fraction(node: LatexMacroNode, l2tobj: LatexNodes2Text) -> str:
    """Write a fraction on one line. The default drops the brackets round a sum."""
    above, below = (_grouped(l2tobj.nodelist_to_text([part])) for part in node.nodeargd.argnlist)
    return f"{above}/{below} "


def _grouped(text: str) -> str:
    """Bracket anything but a number, a symbol or a differential."""
    text = text.strip()
    single = re.fullmatch(r"[\d.]+|[d∂]?\w(_\w+)?(\^\*+)?|\*+|\[\w]", text)
    return text if single else f"({text})"


_CONTEXT = get_default_latex_context_db()
_CONTEXT.set_unknown_macro_spec(MacroTextSpec("", lambda node: node.macroname + " "))
_CONTEXT.add_context_category(
    "book",
    prepend=True,
    macros=[
        MacroTextSpec("frac", _fraction),
        *(MacroTextSpec(name, "%s") for name in ("mathcal", "mathbf")),
        *(MacroTextSpec(name, sign) for name, sign in SIGNS.items()),
        *(MacroTextSpec(name, "") for name in SILENT),
    ],
)
_CONVERTER = LatexNodes2Text(_CONTEXT, strict_latex_spaces={"between-latex-constructs": True})
