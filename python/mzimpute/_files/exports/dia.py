"""DIA-NN and Spectronaut."""

from mzimpute._files.exports.declaration import Long, Wide, prefixed

_SPECTRONAUT_RUN = r"(?:X?[\[.]\d+[\].] )?(?P<id>.+)"
_PROTEIN = ("PG.ProteinGroups", "PG.ProteinAccessions", "PG.UniProtIds", "PG.Genes", "PG.ProteinNames")
_PRECURSOR = ("EG.PrecursorId", ("EG.ModifiedSequence", "FG.Charge"), ("EG.ModifiedPeptide", "FG.Charge"), "FG.Id")

WIDE = (
    Wide(
        "spectronaut",
        (r"(PG|PEP|EG|FG|PTM)[._]\w+",),
        (
            *(("EG.PrecursorId", "F.FrgIon", "F.Charge"), "PTM.CollapseKey", *_PRECURSOR),
            *("EG.ModifiedSequence", "EG.ModifiedPeptide"),
            *("PEP.GroupingKey", "PEP.StrippedSequence", *_PROTEIN),
        ),
        {
            # The finest level is what a row stands for; the others repeat.
            name: rf"{_SPECTRONAUT_RUN}[._]{name}(?: .?Settings.?)?"
            for name in (
                *("F.NormalizedPeakArea", "F.PeakArea", "PTM.Quantity", "EG.TotalQuantity", "EG.TargetQuantity"),
                *("EG.Quantity", "FG.Quantity", "FG.MS2Quantity", "FG.MS2RawQuantity"),
                *("FG.MS1Quantity", "PEP.Quantity", "PEP.MS2Quantity", "PEP.MS1Quantity", "PG.Quantity"),
                *("PG.MS2Quantity", "PG.MS1Quantity", "PG.Log2Quantity", "PG.IBAQ"),
            )
        },
        flags=prefixed("PG.ProteinGroups|PG.ProteinAccessions"),
    ),
    Wide(
        "diann_matrix",
        (r"Protein\.Group|N\.Proteotypic\.Sequences", r"Protein\.(Ids|Names)|First\.Protein\.Description|Genes"),
        ("Precursor.Id", "Protein.Group", "Genes"),
        annotations=r"(First )?Protein \w+|Genes|Proteotypic|(N )?\w+ Sequences?|Precursor \w+|All Mapped .*|Decoy",
        flags=(*prefixed("Protein.Group"), ("decoy", "Decoy", "1|true")),
    ),
)

LONG = (
    Long(
        "diann_report",
        ("Run", "File.Name"),
        {
            **dict.fromkeys(("PG.MaxLFQ", "PG.Normalised", "PG.Quantity", "PG.TopN"), ("Protein.Group",)),
            **dict.fromkeys(("Genes.MaxLFQ", "Genes.MaxLFQ.Unique", "Genes.Normalised", "Genes.Quantity"), ("Genes",)),
            **dict.fromkeys(("Precursor.Normalised", "Precursor.Quantity", "Ms1.Area"), ("Precursor.Id",)),
        },
        ("Protein.Group", "Protein.Ids", "Protein.Names", "Genes", "First.Protein.Description", "Stripped.Sequence"),
        flags=prefixed("Protein.Group"),
        sample_parts=("Channel",),
        decoy="Decoy",
    ),
    Long(
        "spectronaut_report",
        ("R.FileName", "R.Label", "R.Raw File Name", ("R.Condition", "R.Replicate")),
        {
            "PTM.Quantity": ("PTM.CollapseKey",),
            **dict.fromkeys(("PG.Quantity", "PG.MS2Quantity", "PG.MS1Quantity"), _PROTEIN),
            "PEP.Quantity": ("PEP.GroupingKey", "PEP.StrippedSequence"),
            **dict.fromkeys(("EG.TotalQuantity (Settings)", "EG.TargetQuantity (Settings)"), _PRECURSOR),
            **dict.fromkeys(("FG.Quantity", "FG.MS2Quantity", "FG.MS2RawQuantity", "FG.MS1Quantity"), _PRECURSOR),
        },
        (*_PROTEIN, "PG.ProteinDescriptions", "PG.Organisms"),
        group="R.Condition",
        flags=prefixed("PG.ProteinGroups|PG.ProteinAccessions"),
    ),
)
