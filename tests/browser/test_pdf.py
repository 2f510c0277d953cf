"""The PDF, printed from one chapter and the references."""

import re

import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

from chapters._book.pdf import write_pdf
from chapters._book.publishing import offer_pdf

TOC = """
root: chapters/references
parts: [{caption: Methods, chapters: [{file: chapters/compartments}]}]
"""


@pytest.fixture(scope="module")
def pdf(browser, site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pdf")
    (folder / "toc.yml").write_text(TOC)
    write_pdf(browser, site, folder / "toc.yml", folder / "book.pdf")
    return PdfReader(folder / "book.pdf")


def bookmarks(outline):
    for item in outline:
        yield from bookmarks(item) if isinstance(item, list) else [item]


def squeezed(text):
    return re.sub(r"\s", "", text).replace("ﬁ", "fi").replace("ﬂ", "fl").replace("ﬀ", "ff")


def test_contents_bookmarks_and_page_numbers_agree(pdf):
    texts = [squeezed(page.extract_text()) for page in pdf.pages]
    marks = [mark for mark in bookmarks(pdf.outline) if mark.title != "Methods"]
    assert len(marks) > 5
    for mark in marks:
        index, title = pdf.get_destination_page_number(mark), squeezed(mark.title)
        assert title in texts[index]
        assert texts[index].endswith(str(index + 1))
        assert f"{title}{index + 1}" in texts[1]


def test_figures_and_solutions_are_printed(pdf, site):
    html = (site / "chapters/compartments.html").read_text("utf-8")
    text = squeezed("".join(page.extract_text() for page in pdf.pages))
    assert text.count("Workedsolution") == html.count('<details class="solution">') > 0
    for fold in BeautifulSoup(html, "html.parser").select("details.solution"):
        assert f"Workedsolution{fold.p.text[0]}" in text
    assert sum(len(page.images) for page in pdf.pages) >= html.count('<figure class="plot') > 0


def test_the_front_page_links_the_pdf_once(site, tmp_path):
    front, printed = tmp_path / "site/chapters/index.html", tmp_path / "book.pdf"
    front.parent.mkdir(parents=True)
    front.write_bytes((site / "chapters/index.html").read_bytes())
    printed.write_bytes(b"%PDF")
    for _ in range(2):
        offer_pdf(printed, tmp_path / "site")
    (link,) = BeautifulSoup(front.read_text("utf-8"), "html.parser").select("article .pdf a")
    assert (front.parent / link["href"]).read_bytes() == b"%PDF"
