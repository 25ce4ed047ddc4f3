"""Affinity proteomics: Olink's NPX tables and SomaScan's ADAT files."""

from mzimpute._base.errors import DataError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.vocabulary import is_named
from mzimpute._files.exports.declaration import Header, Long, Wide

# An ADAT file describes its analytes in fewer rows than this.
_MOST_LABEL_ROWS = 300
_INTERNAL_CONTROL = r"(inc|det|ext|amp) ctrl( \d)?"
_OLINK_QUANTITIES = ("NPX", "PCNormalizedNPX", "IPCNormalizedNPX", "Quantified_value", "Quantified")


def _assays(grid: Grid, layout: Layout) -> None:
    """Only assays and internal controls have an Olink id. Plates, warnings and the controls' deviations follow them."""
    controls = (column for column in layout.columns if is_named(layout.header[column], _INTERNAL_CONTROL))
    layout.set_aside(controls, "internal controls")
    ids = next((cells for name, cells in layout.label_rows.items() if name.lower().replace(" ", "") == "olinkid"), None)
    if ids is not None and any(ids[column] for column in layout.columns):
        layout.set_aside((column for column in layout.columns if not ids[column]), "quality control")


def _adat_header(grid: Grid) -> Header | None:
    """The samples' columns are named in the last row before the data, and the analytes in a row "SeqId" above it."""
    starts = (grid.column(0)[:5000] == "^TABLE_BEGIN").arg_true().to_list()
    if not starts:
        return None
    analytes: list[str] = []
    for row in range(starts[0] + 1, min(starts[0] + _MOST_LABEL_ROWS, grid.height)):
        cells = grid.row(row)
        if cells[0] and analytes:
            return row, [name or own * (own != "SeqId") for name, own in zip(cells, analytes, strict=True)]
        analytes = cells if next(filter(None, cells), "") == "SeqId" else analytes
    raise DataError("the SomaScan ADAT file is cut short, or has no row of SeqIds")


WIDE = (
    Wide(
        "olink",
        ("Assay",),
        ("Assay",),
        features="columns",
        above="Panel|NPX data",
        after="Assay",
        annotations="Plate ID|QC Warning|QC Deviation.*",
        labels="Uniprot( ID)?|Olink ?ID|Unit|Gene ID",
        ends="(Plate|Max|.* )?LOD|Missing Data freq.*|Normalization|[LU]LOQ|Assay warning|Lowest quantifiable level",
        zeros_are_gaps=False,
        amend=_assays,
    ),
    Wide("somascan", _adat_header, ("SampleId",), {"RFU": r"(?P<id>\d+-\d+(_\d+)?)"}, "columns", group="SampleGroup"),
)

LONG = (
    Long(
        "olink",
        ("SampleID",),
        dict.fromkeys(_OLINK_QUANTITIES, ("OlinkID", "OID")),
        ("Assay", "UniProt", "Panel", "AssayType"),
        flags=(("control assay", "AssayType", "(ext|inc|amp|det)_ctrl"),),
        repeated_on="PlateID",
        labels=("PlateID", "SampleType"),
        zeros_are_gaps=False,
    ),
)
