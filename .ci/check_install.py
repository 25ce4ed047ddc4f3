"""Install into a clean environment outside the checkout and run the main job: check_install.py REQUIREMENT"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

COPY_EXAMPLE = """
import importlib.resources, shutil
package = importlib.resources.files("mzimpute")
assert (package / "py.typed").is_file() and (package / "_core" / "_core.pyi").is_file()
shutil.copy(package / "data" / "example.csv", ".")
"""
COMPARE = """
import numpy as np, mzimpute as mz
given, filled = mz.read("example.csv").values, mz.read("filled.csv").values
assert np.isnan(given).any() and np.isfinite(filled).all()
np.testing.assert_allclose(filled, mz.impute(given))
try:
    mz.plot.gaps(given)
except mz.MissingExtraError as error:
    assert "mzimpute[plot]" in str(error)
else:
    raise AssertionError("the environment is not clean")
print("mzimpute", mz.__version__, "works from", mz.__file__)
"""


def main(requirement: str) -> None:
    if Path(requirement).exists():
        requirement = str(Path(requirement).resolve())
    environment = {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYO3_PYTHON", "VIRTUAL_ENV")
    }
    with tempfile.TemporaryDirectory() as folder:
        venv.create(Path(folder, "env"), with_pip=True)
        scripts = Path(folder, "env", "Scripts" if os.name == "nt" else "bin")
        for command in (
            [scripts / "python", "-m", "pip", "install", "--quiet", "--no-compile", requirement],
            [scripts / "python", "-c", COPY_EXAMPLE],
            [scripts / "mzimpute", "impute", "example.csv", "-o", "filled.csv"],
            [scripts / "python", "-c", COMPARE],
        ):
            subprocess.run(command, cwd=folder, env=environment, check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
