"""FragPipe's combined tables, and TMT-Integrator's."""

import re

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.exports.declaration import Wide, prefixed

# FragPipe parts its own words by spaces, so here "_Total" belongs to the name of an experiment.
_NAMED_TOTAL = r".+_Total\x20Intensity"


def _totals(grid: Grid, layout: Layout) -> None:
    """Beside A, A_Total is the quantity from all of its peptides. A few bare columns of such names are totals."""
    names = dict(zip(layout.columns, layout.column_ids, strict=True))
    marked = {c: found[1] for c, name in names.items() if (found := re.fullmatch(r"(?i)(.+)[ ._](Total|Razor)", name))}
    # Only an experiment has unique counts of its own, whatever its name.
    marked = {c: name for c, name in marked.items() if f"{names[c]} Unique Spectral Count" not in layout.header}
    are_bare = 2 * len(marked) < len(names) and all(layout.header[column] == names[column] for column in marked)
    layout.set_aside((c for c, name in marked.items() if are_bare or name in layout.column_ids), "totals")


WIDE = (
    Wide(
        "fragpipe",
        ("Protein ID", "Entry Name|Protein Probability|(Peptide )?Sequence|Combined .*|Index"),
        (("Modified Sequence", "Charge"), "Modified Sequence", "Index", "(Peptide )?Sequence", "Protein", "Protein ID"),
        {
            "MaxLFQ Intensity": r"(?P<id>.+)(?<! Unique) Max ?LFQ Intensity",
            "MaxLFQ Total Intensity": "(?P<id>.+) Max ?LFQ Total Intensity",
            "MaxLFQ Razor Intensity": "(?P<id>.+) Max ?LFQ Razor Intensity",
            "MaxLFQ Unique Intensity": "(?P<id>.+) Max ?LFQ Unique Intensity",
            "Total Intensity": f"(?!Combined |.*Max ?LFQ|{_NAMED_TOTAL})(?P<id>.+) Total Intensity",
            "Intensity": f"((?={_NAMED_TOTAL})|(?!(.+ )?(Max ?LFQ|Total|Unique|Razor) Intensity))(?P<id>.+) Intensity",
            "Razor Intensity": "(?!.*Max ?LFQ)(?P<id>.+) Razor Intensity",
            "Unique Intensity": "(?!.*Max ?LFQ)(?P<id>.+) Unique Intensity",
        },
        flags=prefixed("Protein"),
        amend=_totals,
    ),
    Wide(
        "fragpipe",
        ("Index", "ReferenceIntensity"),
        ("Index",),
        after="ReferenceIntensity",
        annotations="RefD?Int.*",
        amend=_totals,
    ),
    Wide(
        "fragpipe",
        ("Protein ID", "Razor Intensity", "Indistinguishable Proteins"),
        ("Protein", "Protein ID"),
        after="Indistinguishable Proteins",
        flags=prefixed("Protein"),
        amend=_totals,
    ),
)
