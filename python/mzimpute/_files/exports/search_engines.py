"""Further proteomics software: Sage, PEAKS, AlphaPept, and the input tables of MSstats."""

import re

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.exports.declaration import Header, Long, Wide, prefixed
from mzimpute._files.roles.order import doubt_order

_PEAKS_MARKS = (r"X?\W?10LgP|Sample Profile \W?Ratio\W?", "(Protein )?Accessions?|Peptide")
_PEAKS_IDS = (("Peptide", "z"), "Peptide", "Accession")
_PEPTIDES = ("PeptideModifiedSequence", "PeptideSequence", "FullPeptideName")


def _group_averages(grid: Grid, layout: Layout) -> None:
    """PEAKS names the averages of groups as it does samples, and puts them between the two profiles."""
    profiles = [at for at, name in enumerate(layout.header) if re.match(r"(?i)(Sample|Group).Profile", name)]
    if profiles:
        ids = [at for at, name in enumerate(layout.header) if name.lower() in ("peptide", "accession")]
        doubt_order(layout, ids[:1])
    if profiles and (len(profiles) > 1 or layout.columns[0] < profiles[0]):
        layout.set_aside(range(profiles[0], [*profiles, grid.width][1]), "averages of groups")


def _alphapept_header(grid: Grid) -> Header | None:
    """Beside the ids, every sample stands there twice: with "_LFQ" and without."""
    names = set(grid.row(0)[1:]) - {""}
    samples = {name.removesuffix("_LFQ") for name in names if name.endswith("_LFQ")}
    return (0, grid.row(0)) if samples and names == samples | {f"{name}_LFQ" for name in samples} else None


WIDE = (
    Wide(
        "sage",
        ("peptide", "proteins", "q value", "spectral angle"),
        (("peptide", "charge"), "peptide"),
        annotations="charge|q value|score|spectral angle",
        flags=prefixed("proteins"),
    ),
    Wide(
        "sage",
        ("scannr", "ion injection time"),
        (("filename|file id", "scannr"), "scannr"),
        annotations="file id|scannr|ion injection time",
    ),
    Wide(
        "peaks",
        _PEAKS_MARKS,
        _PEAKS_IDS,
        {
            "Normalized Area": "(?!Avg)(?P<id>.+) Normalized Area",
            "Area": "(?!Avg|.*Normalized Area|Max |Total )(?P<id>.+) Area",
        },
        flags=prefixed("Accession"),
        amend=_group_averages,
    ),
    Wide(
        "peaks",
        _PEAKS_MARKS,
        _PEAKS_IDS,
        {name: f"{name} (?P<id>.+)" for name in ("Area", "Intensity")},
        flags=prefixed("Accession"),
        amend=_group_averages,
    ),
    Wide("peaks", (*_PEAKS_MARKS, r"Avg\.? Area"), _PEAKS_IDS, after=r"Avg\.? Area", amend=_group_averages),
    Wide(
        "alphapept",
        _alphapept_header,
        (".*",),
        {"LFQ": "(?P<id>.+)_LFQ", "Intensity": "(?!.*_LFQ$)(?P<id>.+)"},
        flags=prefixed("|Unnamed: 0|X"),
    ),
)

LONG = (
    Long(
        "msstats",
        ("Run", "FileName"),
        dict.fromkeys(("Intensity", "Area"), _PEPTIDES),
        ("ProteinName",),
        marks=("ProteinName", "BioReplicate"),
        feature_parts=("PrecursorCharge", "Charge", "FragmentIon", "ProductCharge", "IsotopeLabelType", "ProteinName"),
        sample_parts=("Channel",),
        group="Condition",
        labels=("BioReplicate", "Mixture", "Fraction"),
        flags=prefixed("ProteinName"),
        stays_long=True,
    ),
)
