"""Give the pages that hold an explorer the scripts that bring it to life."""

import shutil
from typing import Any

from sphinx.application import Sphinx

from epilib._front.explorer.assets import SCRIPTS, STATIC, STYLES


def link_assets(app: Sphinx, page: str, template: str, context: dict[str, Any], _: object) -> None:
    """Load the explorer's scripts and styles on a page that needs them."""
    if 'class="epilib-explorer' not in context.get("body", ""):
        return
    app.env.get_domain("math").data["has_equations"][page] = True  # its labels are typeset
    for name in SCRIPTS:
        app.add_js_file(f"explorer/{name}", loading_method="defer")
    for name in STYLES:
        app.add_css_file(f"explorer/{name}")


def copy_assets(app: Sphinx) -> None:
    """Copy those files, with the chart library's licence, into the site."""
    shutil.copytree(STATIC, app.outdir / "_static" / "explorer", dirs_exist_ok=True)
