"""Thermo's Proteome Discoverer and Compound Discoverer."""

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.exports.declaration import Wide

# A sample starts with its file's number, unless it was renamed. Then only what stands before it tells.
_FILE = (
    r"(?:\W* (?=F\d)|\)?: |_(?!Ratio|Count|Grouped|Normalized|Scaled|by_))"
    r"(?P<id>(?:(?P<plex>F\d+)\W* (?=1[123]\d[NC]?(?:\b|_)))?.+?(?:(?:Sample|Control|Standard), (?P<group>.+))?)"
)
_GROUP = r"\W* (?!\W*(CV|Counts?|Standard Error)\b)(?P<id>.+)"
_RT, _MASS = r"RT \W?min\W?|RT in min", r"Calc\.? MW|Molecular Weight"
_COMPOUND_FILE = r"(?:: |\.? (?=.+ \W?F\d+\W?$))(?P<id>.+?)(?: \W?F\d+\W?)?"


def _study_factors(grid: Grid, layout: Layout) -> None:
    """The header lists all of a sample's study factors, its replicate too. Each is offered as a label."""
    factors = [cell.split(", ") for cell in layout.label_rows.get("header", [])]
    count = max(map(len, factors), default=0)
    for index in range(count if count > 1 else 0):
        layout.label_rows[f"factor {index + 1}"] = ["".join(own[index : index + 1]) for own in factors]


WIDE = (
    Wide(
        "compound_discoverer",
        (_RT, f"{_MASS}|m[/.]?z"),
        ((_MASS, _RT), ("m[/.]?z", _RT)),
        {
            "Area": f"Area{_COMPOUND_FILE}",
            "Norm. Area": rf"Norm\.? Area{_COMPOUND_FILE}",
            "Group Area": r"Group Area[:.]? (?P<id>.+)",
        },
    ),
    Wide(
        "proteome_discoverer",
        ("(Master Protein )?Accessions?|(Annotated )?Sequence|Gene Symbol",),
        ("Accession", ("Annotated Sequence", "Modifications"), "(Annotated )?Sequence", "Gene Symbol"),
        {
            "Abundance": f"Abundances?{_FILE}",
            "Abundances (Normalized)": rf"Abundances \W?Normalized{_FILE}",
            "Abundances (Scaled)": rf"Abundances \W?Scaled{_FILE}",
            "Area": f"Area{_FILE}",
            "Abundances (by Bio. Rep.)": rf"Abundances \W?by Bio\.? Rep{_GROUP}",
            "Abundances (Grouped)": rf"Abundances \W?Grouped{_GROUP}",
        },
        flags=(("contaminant", "Contaminant", r"true|\+|x"),),
        amend=_study_factors,
    ),
)
