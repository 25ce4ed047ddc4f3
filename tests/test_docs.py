"""Every documented example runs, and every link between pages leads somewhere.

Run as a script, this draws the pictures of the case studies anew.
"""

import doctest
import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import mzimpute as mz
from mzimpute._imputation import registry
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STUDIES = ROOT / "docs" / "studies"
PACKAGE = Path(mz.__file__).parent
MODULES = [
    module.name for module in pkgutil.walk_packages([str(PACKAGE)], "mzimpute.") if "__main__" not in module.name
]


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_example(tmp_path, monkeypatch):
    shutil.copy(PACKAGE / "data" / "example.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setattr(registry, "_registry", dict(registry._registry))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    run_examples(page)
    for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
        assert page.parent != STUDIES or not target.endswith(".png") or Path(target).exists(), f"{target} is not drawn"


def run_examples(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "example"}
    if page.parent == STUDIES:
        if sys.platform == "win32":
            pytest.skip("its files come from a shell command")
        shutil.copy(STUDIES / "simulate.py", ".")
    for block in re.finditer(r"^```(python|sh)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if block[1] == "python":
            exec(compile("\n" * text.count("\n", 0, block.start(2)) + block[2], page, "exec"), namespace)
        elif sys.platform != "win32":
            done = subprocess.run(["bash", "-eo", "pipefail", "-c", block[2]], capture_output=True, text=True)
            assert done.returncode == 0, block[2] + done.stderr


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_api_reference_has_every_public_name():
    names = re.findall(r"^::: mzimpute\.(\w+)$", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted([*names, "__version__"]) == sorted(mz.__all__)


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for study in STUDIES.glob("*.md"):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            run_examples(study)
            os.chdir(ROOT)
            for picture in Path(folder).glob("*.png"):
                shutil.copy(picture, STUDIES)
