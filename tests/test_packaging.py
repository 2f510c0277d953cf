"""epilib installs and works away from the checkout, without the book's toolchain."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from email import message_from_bytes
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from chapters._book.project import ROOT
from chapters._book.publishing import build_wheel

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
TRIAL = """
import json, sys, epilib
for name in epilib.__all__:
    getattr(epilib, name)
r0 = epilib.threshold(epilib.paper_model("saturated-seir")).value
print(json.dumps([epilib.__file__, r0, sorted({name.split(".")[0] for name in sys.modules})]))
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def needed(requirements):
    """Return the names of some requirements, and of all that they require on this machine."""
    seen, queue = set(), [Requirement(text) for text in requirements]
    while queue:
        requirement = queue.pop()
        for extra in {"", *requirement.extras}:
            if (key := (canonicalize_name(requirement.name), extra)) not in seen:
                seen.add(key)
                further = map(Requirement, metadata.requires(requirement.name) or [])
                queue += [r for r in further if not r.marker or r.marker.evaluate({"extra": extra})]
    return {name for name, _ in seen}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture
def git_url(tmp_path):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("This is not a git checkout.")
    return f"git+{ROOT.as_uri()}"


def test_the_wheel_holds_every_file_of_the_package_and_nothing_else(wheel):
    files = [path for path in (ROOT / "epilib").rglob("*.*") if "__pycache__" not in path.parts]
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert packed >= {path.relative_to(ROOT).as_posix() for path in files if path.name[0] != "."}
    assert {name.split("/")[0] for name in packed} == {"epilib"}


def test_the_wheel_does_not_pull_in_the_toolchain(wheel):
    archive = zipfile.ZipFile(wheel)
    (name,) = [name for name in archive.namelist() if name.endswith("/METADATA")]
    pulled = needed(message_from_bytes(archive.read(name)).get_all("Requires-Dist"))
    assert {"sympy", "scipy"} <= pulled
    assert not pulled & {"jupyter-book", "sphinx", "jupyterlab", "nbgrader", "pytest", "playwright"}


@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_an_installed_copy_works_outside_the_checkout(source, request, tmp_path):
    target = tmp_path / "installed"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    run(*pip, "--no-index", "--no-compile", "-t", target, request.getfixturevalue(source))
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    location, r0, imported = json.loads(run(sys.executable, "-c", TRIAL, **away))
    assert location == str(target / "epilib" / "__init__.py")
    assert r0 == pytest.approx(7.05373, rel=1e-6)
    assert not set(imported) & {"chapters", "sphinx", "nbformat", "nbgrader", "yaml", "pytest"}
    assert list(target.glob("*/epilib*")), "the epilib command is missing"


def test_requirements_pin_exactly_what_is_needed():
    lines = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith(("#", "-e ."))]
    assert all(str(pin.specifier).startswith("==") for pin in pins)
    here = {canonicalize_name(pin.name) for pin in pins if not pin.marker or pin.marker.evaluate()}
    groups = [PROJECT["project"]["dependencies"], *PROJECT["dependency-groups"].values()]
    assert here == needed(text for group in groups for text in group)
    assert "-e ." in lines
