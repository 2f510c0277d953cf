"""The assignments, without their solutions for students and with them for nbgrader.

``python -m chapters._book.assignments FOLDER`` lays out an nbgrader course in FOLDER.
"""

import argparse
import shutil
from pathlib import Path

import nbformat

from chapters._book.project import CHAPTERS

SOURCES = sorted(CHAPTERS.glob("assignments/*.ipynb"))
CONFIG = """\
c = get_config()  # noqa: F821
c.CourseDirectory.course_id = "seir"
c.Execute.timeout = 120  # seconds for each cell
"""


def write_student_versions(destination: Path) -> None:
    """Write each assignment as ``nbgrader generate_assignment`` would, but with no gradebook."""
    from nbgrader import preprocessors  # slow, and not needed to lay out a course

    steps = [
        preprocessors.LockCells(),
        preprocessors.ClearSolutions(),
        preprocessors.ClearOutput(),
        preprocessors.ClearHiddenTests(),
        preprocessors.ClearMarkScheme(),
        preprocessors.ComputeChecksums(),
        preprocessors.CheckCellMetadata(),
    ]
    for source in SOURCES:
        notebook = nbformat.read(source, as_version=4)
        for step in steps:
            notebook, _ = step.preprocess(notebook, {})
        nbformat.write(notebook, destination / source.name)


def write_course(folder: Path) -> None:
    """Make a new folder that holds the sources where nbgrader looks for them."""
    folder.mkdir(parents=True)
    (folder / "submitted").mkdir()
    (folder / "nbgrader_config.py").write_text(CONFIG, encoding="utf-8")
    for source in SOURCES:
        (folder / "source" / source.stem).mkdir(parents=True)
        shutil.copy(source, folder / "source" / source.stem)


def main() -> None:
    """Lay out a course in the folder named on the command line."""
    parser = argparse.ArgumentParser(prog="python -m chapters._book.assignments")
    parser.add_argument("folder", type=Path, help="a new folder for the nbgrader course")
    folder = parser.parse_args().folder
    try:
        write_course(folder)
    except OSError as error:
        parser.error(f"cannot make {folder}: {error.strerror}. Name a new folder.")
    print(f"The course is in {folder}")


if __name__ == "__main__":
    main()
