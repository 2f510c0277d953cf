"""The commands behind the Makefile: ``python -m chapters._book COMMAND``."""

import argparse
import sys
from pathlib import Path

from chapters._book import site
from chapters._book.chromium import MISSING, chromium, find_chromium
from chapters._book.execution import NotebookError, in_parallel
from chapters._book.pdf import write_pdf
from chapters._book.project import BUILD, ROOT, SITE, notebooks
from chapters._book.publishing import offer_pdf, write_assignments
from chapters._book.refresh import refresh


def main() -> int:
    """Run one command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m chapters._book")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("build", help="build the site in _build/html")
    commands.add_parser("update", help="build the site unless it is current")
    commands.add_parser("pdf", help="print the book to _build/book.pdf")
    commands.add_parser("assignments", help="write the student versions to _build/assignments")
    commands.add_parser("preview", help="build one page").add_argument("page", type=existing)
    refreshing = commands.add_parser("refresh", help="run notebooks and store their text outputs")
    refreshing.add_argument("notebooks", nargs="*", type=existing, help="by default, all")
    arguments = parser.parse_args()

    match arguments.command:
        case "build":
            return 0 if site.build() else 1
        case "update":
            return 0 if site.update() else 1
        case "pdf":
            return print_book()
        case "assignments":
            write_assignments(BUILD / "assignments")
            print(f"The student versions are in {BUILD / 'assignments'}")
        case "preview":
            site.preview(arguments.page)
        case "refresh":
            in_parallel(refresh, arguments.notebooks or notebooks())
    return 0


def print_book() -> int:
    """Bring the site up to date and print it."""
    if find_chromium() is None:
        sys.exit(MISSING)
    if not site.update():
        return 1
    with chromium() as browser:
        write_pdf(browser, SITE, ROOT / "_toc.yml", BUILD / "book.pdf")
    offer_pdf(BUILD / "book.pdf", SITE)
    print(f"The PDF is at {BUILD / 'book.pdf'}")
    return 0


def existing(name: str) -> Path:
    """Return the path of a file named on the command line."""
    if not Path(name).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {name}")
    return Path(name)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except NotebookError as error:
        sys.exit(str(error))
