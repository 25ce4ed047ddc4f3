"""The exchange formats of repositories: mwTab, MetaboLights' MAF and mzTab."""

import re

import numpy as np

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.exports.declaration import Wide


def _factors(grid: Grid, layout: Layout) -> None:
    """Without a row of factors in the table, the list of samples above it has them."""
    rows = np.flatnonzero((grid.column(0) == "SUBJECT_SAMPLE_FACTORS").to_numpy())
    if layout.group is None and rows.size and grid.width > 3:
        factors = dict(zip(grid.column(2, rows), grid.column(3, rows), strict=True))
        layout.group = "Factors"
        layout.label_rows[layout.group] = [factors.get(name, "") for name in layout.header]


def _assays(grid: Grid, layout: Layout) -> None:
    """The metadata section names the assays and sorts them into study variables."""
    rows = np.flatnonzero((grid.column(0) == "MTD").to_numpy())
    metadata = dict(zip(grid.column(1, rows), grid.column(2, rows), strict=True))
    groups: dict[str, str] = {}
    for key, assays in metadata.items():
        if variable := re.fullmatch(r"(study_variable\[\d+\])-assay_refs", key):
            name = metadata.get(variable[1]) or metadata.get(f"{variable[1]}-description") or variable[1]
            for assay in re.findall(r"assay\[\d+\]", assays):
                groups[assay] = f"{groups[assay]} | {name}" if assay in groups else name
    if groups:
        by_column = dict(zip(layout.columns, layout.column_ids, strict=True))
        layout.group = "study_variable"
        layout.label_rows[layout.group] = [groups.get(by_column.get(column, ""), "") for column in range(grid.width)]
    layout.column_ids = [metadata.get(assay) or assay for assay in layout.column_ids]


def _section(header: str, row: str, ids: str, prefix: str) -> Wide:
    quantities = {row: rf"{prefix}abundance_(?P<id>assay\[\d+\])"}
    return Wide("mztab", (header,), (ids,), quantities, tags=(header, row), amend=_assays)


WIDE = (
    Wide(
        "mwtab",
        (".+",),
        (".*",),
        section=(r"(MS|NMR)_(METABOLITE|BINNED)_DATA_START", r"(MS|NMR)_(METABOLITE|BINNED)_DATA_END"),
        labels="Factors",
        group="Factors",
        amend=_factors,
    ),
    Wide(
        "metabolights_maf",
        ("(database_)?identifier", "metabolite_identification|smallmolecule_abundance_sub"),
        (
            *("metabolite_identification|description", "(database_)?identifier"),
            *(("mass_to_charge", "retention_time"), "chemical_shift"),
        ),
        annotations=(
            "database(_identifier|_version)?|chemical_(formula|shift)|smiles|inchi(_?key)?|mass_to_charge|fragmentation"
            "|modifications|charge|retention_time|taxid|species|reliability|uri|search_engine(_score)?|multiplicity"
            "|smallmolecule_abundance_.*|identifier|description|opt_.*"
        ),
    ),
    _section("PRH", "PRT", "accession", "protein_"),
    _section("PEH", "PEP", "sequence", "peptide_"),
    _section("SMH", "SML", "SML_ID|identifier", "(?:smallmolecule_)?"),
    _section("SFH", "SMF", "SMF_ID", ""),
)
