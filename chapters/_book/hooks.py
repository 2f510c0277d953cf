"""The Sphinx extension that ``_config.yml`` loads: it only connects the other modules."""

from sphinx.application import Sphinx

from chapters._book import boxes, explorers, links, pages, references


def setup(app: Sphinx) -> None:
    """Connect the book's hooks."""
    app.add_config_value("book_preview", False, "env")
    app.connect("env-get-outdated", pages.every_page)
    app.connect("env-before-read-docs", pages.execute_all)
    app.connect("source-read", pages.dress)
    app.connect("doctree-read", boxes.mark_boxes)
    app.connect("doctree-read", links.register_anchors)
    app.connect("builder-inited", explorers.copy_assets)
    app.connect("html-page-context", explorers.link_assets, priority=400)  # before MathJax's
    app.add_post_transform(links.BookLinks)
    app.add_directive("reference-list", references.ReferenceList)
