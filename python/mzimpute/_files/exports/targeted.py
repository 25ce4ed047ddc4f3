"""Kits and services that measure a list of metabolites: Biocrates and Metabolon."""

import re

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.exports.declaration import Wide


def _sums_and_ratios(grid: Grid, layout: Layout) -> None:
    """Sums and ratios follow the metabolites. They have no operating procedure and no detection limit."""
    for prefix in ("OP", "LOD"):
        rows = [cells for name, cells in layout.label_rows.items() if name.startswith(prefix)]
        measured = [column for column in layout.columns if any(cells[column] for cells in rows)]
        if measured:
            layout.set_aside((column for column in layout.columns if column > measured[-1]), "sums and ratios")
            return
    derived = re.compile(r"(?i)(sum|ratio|total) (?!DMA$).*|.* (ratio|synthesis|activity|index)|.* / .*")
    layout.set_aside((c for c in layout.columns if derived.fullmatch(layout.header[c])), "sums and ratios")


def _sample_names(grid: Grid, layout: Layout) -> None:
    """The header often holds the groups, and the sample names stand above it."""
    if len(set(layout.column_ids)) == len(layout.column_ids):
        return
    for wanted in ("CLIENT.IDENTIFIER", "(PARENT.)?SAMPLE.NAME", "SAMPLE.ID"):
        for name, cells in layout.label_rows.items():
            names = [cells[column] for column in layout.columns]
            if re.fullmatch(wanted, name, re.IGNORECASE) and len(set(names)) == len(names):
                layout.column_ids, layout.group = names, "Group"
                layout.label_rows["Group"] = layout.header
                return


WIDE = (
    Wide(
        "biocrates",
        ("(Plate|Sample) Bar ?Code", "Sample Identification|Sample Type"),
        ("Sample Identification", "Sample Bar ?Code"),
        features="columns",
        after="Measurement Time|Injection Number|Run Number|Sample Volume|Well Position",
        annotations=".* Status",
        # Beside the label rows there is nothing, or the legend of the colours.
        labels=r"|\D*(:|LO[DQ]|valid|colou?r).*",
        ends="#? ?(Met|Web)IDQ.*",
        group="Group",
        amend=_sums_and_ratios,
    ),
    Wide(
        "metabolon",
        ("BIOCHEMICAL( NAME)?|CHEMICAL NAME", "SUPER PATHWAY|SUB PATHWAY|COMP ID"),
        ("BIOCHEMICAL( NAME)?|CHEMICAL NAME",),
        annotations=r"PATHWAY SORT ?ORDER|(COMP|CHEMICAL|CHEM|CHRO LIB ENTRY|LIB) ID|RI|MASS|PUBCHEM|CHEMSPIDER",
        group="GROUP( (ID|NAME))?|TREATMENT",
        amend=_sample_names,
    ),
    Wide(
        "metabolon",
        ("PARENT SAMPLE NAME", r"X?\d+"),
        ("PARENT SAMPLE NAME",),
        {"Peak area": r"X?(?P<id>\d+)"},
        features="columns",
        group="GROUP( (ID|NAME))?|TREATMENT",
    ),
)
