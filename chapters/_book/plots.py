"""The figures of the site: a picture, its caption, and perhaps a second picture for phones."""

import hashlib
import json
import os
from base64 import b64decode
from pathlib import Path

from docutils import nodes
from docutils.parsers.rst import directives
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.directives.patches import Figure


def figure(picture: NotebookNode, caption: str, app: Sphinx) -> str:
    """Save what ``epilib.show`` displayed, and return the MyST that shows it."""
    details = picture.metadata["image/png"]
    options = {
        "alt": json.dumps(details["alt"], ensure_ascii=False),
        "width": f"{details['width']}px",
        "figclass": "plot",
    }
    if "narrow" in details:
        options["narrow"] = _saved(details["narrow"][0], app)
    listed = "".join(f":{name}: {value}\n" for name, value in options.items())
    return f"`````{{plot}} {_saved(picture.data['image/png'], app)}\n{listed}\n{caption}\n`````"


def _saved(encoded: str, app: Sphinx) -> str:
    png = b64decode(encoded)
    file = Path(app.doctreedir, "figures", f"{hashlib.sha256(png).hexdigest()[:16]}.png")
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(png)
    return "/" + Path(os.path.relpath(file, app.srcdir)).as_posix()


class Plot(Figure):
    """A figure whose ``narrow`` picture takes the place of the usual one on a narrow screen."""

    option_spec = Figure.option_spec | {"narrow": directives.uri}

    def run(self) -> list[nodes.Node]:
        narrow = self.options.pop("narrow", None)
        (made,) = super().run()
        if narrow:
            wide = made.next_node(nodes.image)
            wide["classes"].append("wide")
            made.insert(1, nodes.image(uri=narrow, alt=wide["alt"], classes=["narrow"]))
        return [made]
