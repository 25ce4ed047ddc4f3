"""The pages on the methods follow the registry. Run this file to rewrite the table in docs/methods.md."""

import re

import pytest

import mzimpute as mz
from mzimpute._imputation.registry import resolve
from support import BUILT_IN, ROOT

PAGE = ROOT / "docs" / "methods.md"
TABLE = re.compile(r"(?<=rewrites this table\. -->\n).*?(?=<!-- End of the table)", re.DOTALL)


def summary_table():
    rows = [["Method", "What it does", "Gaps", "Options and defaults", "Log", "Draws", "New samples"], ["---"] * 7]
    for method in (mz.methods()[name] for name in BUILT_IN):
        names = ", ".join(f"`{name}`" for name in (method.name, *method.aliases))
        options = ", ".join(f"`{option.name}={option.default!r}`" for option in method.options).replace("'", '"')
        flags = ["yes" if flag else "" for flag in (method.assumes_log, method.random, method._learner)]
        rows.append([names, method.summary, method.mechanism, options, *flags])
    return "\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows) + "\n"


def test_the_table_is_the_registry():
    assert TABLE.search(PAGE.read_text(encoding="utf-8"))[0] == summary_table(), f"run: python {__file__}"


def test_every_method_has_a_section():
    headings = "".join(re.findall(r"^### .*", PAGE.read_text(encoding="utf-8"), re.MULTILINE))
    assert set(BUILT_IN) <= set(re.findall(r"`(\w+)`", headings))


@pytest.mark.parametrize(
    ("spelling", "name", "along"),
    [
        *[(name, name, "features") for name in ("bpca", "knn", "nbavg")],
        *[(name, name, None) for name in ("min", "zero", "mixed", "none")],
        ("QRILC", "qrilc", "samples"),
        ("MinDet", "min_det", "samples"),
        ("MinProb", "min_prob", "samples"),
        ("MLE", "mle", None),
        ("MLE2", "mle", None),
        ("with", "constant", None),
    ],
)
def test_the_names_of_mscoreutils_lead_to_their_methods(spelling, name, along):
    method = resolve(spelling, {})[0]
    assert (method.name, method.along) == (name, along)


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: summary_table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")
