"""The exports that are recognised by content. To add one, declare it here.

Patterns are regular expressions for a whole cell, in any case. A space in them also matches a dot or an underscore,
so that a file which has been through R is still known. The first declaration that fits is taken.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from mzimpute._data.containers.base import Features
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.exports import quirks

# A column that names a feature or sample, or several that do so together.
Key: TypeAlias = str | tuple[str, ...]


@dataclass(frozen=True)
class Wide:
    """An export with a column for each sample, or for each feature.

    Attributes:
        name: What `Table.format` says.
        marks: Each must match a cell of the header.
        ids: The first that matches names the rows.
        quantities: For each quantity, the preferred first, the pattern of its columns. The group `id` is the sample's
            name and `group` its group. Without any, the numeric columns that are left over are taken.
        after: Intensities stand to the right of this column.
        annotations: Columns that hold no intensities, beyond those that any table may have.
        section: The first cell of the row before the header, and that of the row after the table.
        tags: The first cell of the header, and that of each row of the table.
        labels: The first cell of the rows below the header that describe the columns.
        group: The label that gives the groups.
        flags: For each kind of flagged row, its column and the cells that flag it.
        quirk: Settles what a declaration cannot say.
    """

    name: str
    marks: tuple[str, ...]
    ids: tuple[Key, ...]
    quantities: Mapping[str, str] = field(default_factory=dict)
    features: Features = "rows"
    after: str | None = None
    annotations: str | None = None
    section: tuple[str, str] | None = None
    tags: tuple[str, str] | None = None
    labels: str | None = None
    group: str | None = None
    flags: tuple[tuple[str, str, str], ...] = ()
    quirk: Callable[[Grid, Layout], None] | None = None


@dataclass(frozen=True)
class Long:
    """A report with a row for each feature and sample, in which a value may repeat.

    Its columns are given by name, not by pattern. Case and punctuation do not count.

    Attributes:
        samples: The columns that may name the sample, the preferred first.
        quantities: For each quantity's column, the preferred first, the columns that may name its feature.
        annotations: Columns to carry over, if they have one value for each feature.
    """

    name: str
    samples: tuple[Key, ...]
    quantities: Mapping[str, tuple[Key, ...]]
    annotations: tuple[str, ...] = ()
    group: str | None = None
    flags: tuple[tuple[str, str, str], ...] = ()


def _prefixed(column: str) -> tuple[tuple[str, str, str], ...]:
    """Flags for ids that carry the prefixes of decoy and contaminant databases."""
    return (
        ("decoy", column, r"(rev_|decoy_).*"),
        ("contaminant", column, r"(sp\|)?(con__|cont_|contam_|crap-).*"),
    )


_MAXQUANT_MARK = "(Majority )?protein IDs|Leading (razor )?proteins?|Protein group IDs"
_MAXQUANT_IDS = ("Protein IDs", "Majority protein IDs", ("Protein", "Position"), "Sequence", "id")
_MAXQUANT_FLAGS = (
    ("decoy", "Reverse|Decoy", r"\+"),
    ("contaminant", "(Potential )?contaminant", r"\+"),
    ("only identified by site", "Only identified by site", r"\+"),
)
_NO_MULTIPLICITY = r"(?!.*___\d$)"
_SPECTRONAUT_RUN = r"(?:X?[\[.]\d+[\].] )?(?P<id>.+)"
_PROTEIN = ("PG.ProteinGroups", "PG.ProteinAccessions", "PG.UniProtIds", "PG.Genes", "PG.ProteinNames")
_PRECURSOR = ("EG.PrecursorId", ("EG.ModifiedSequence", "FG.Charge"), ("EG.ModifiedPeptide", "FG.Charge"), "FG.Id")
# A sample starts with its file's number, unless it was renamed. Then only what stands before it tells.
_DISCOVERER_FILE = (
    r"(?:\W* (?=F\d)|\)?: |_(?!Ratio|Count|Grouped|Normalized|Scaled|by_))"
    r"(?P<id>.+?(?:(?:Sample|Control|Standard), (?P<group>.+))?)"
)
_DISCOVERER_GROUP = r"\W* (?!\W*(CV|Counts?|Standard Error)\b)(?P<id>.+)"
_COMPOUND_FILE = r"(?:: |\.? (?=.+ \W?F\d+\W?$))(?P<id>.+?)(?: \W?F\d+\W?)?"


def _reporters(channel: str) -> dict[str, str]:
    """MaxQuant's isobaric quantities. Its tables of sites repeat each for one, two and three modifications."""
    names = ("Reporter intensity corrected", "Reporter intensity")
    return {
        **{name: rf"{_NO_MULTIPLICITY}{name} (?P<id>{channel})" for name in names},
        **{f"{name} by multiplicity": rf"{name} (?P<id>{channel}___\d)" for name in names},
    }


WIDE = (
    # With labels or several experiments, MaxQuant also writes totals under names that look like a sample's.
    Wide(
        "maxquant",
        (_MAXQUANT_MARK, r"Reporter intensity (corrected )?\d+ [^_].*"),
        _MAXQUANT_IDS,
        _reporters(r"\d+ [^_].*"),
        flags=_MAXQUANT_FLAGS,
    ),
    Wide(
        "maxquant",
        (_MAXQUANT_MARK, "Ratio [HM][/._]L|Intensity H", "Intensity L [^_].*"),
        _MAXQUANT_IDS,
        {name: rf"{_NO_MULTIPLICITY}{name} (?P<id>[LMH] .+)" for name in ("LFQ intensity", "Intensity", "iBAQ")},
        flags=_MAXQUANT_FLAGS,
    ),
    Wide(
        "maxquant",
        (_MAXQUANT_MARK,),
        _MAXQUANT_IDS,
        {
            "LFQ intensity": "LFQ intensity (?P<id>.+)",
            **_reporters(r"\d+.*"),
            "Intensity": rf"{_NO_MULTIPLICITY}Intensity (?P<id>.+)",
            "Intensity by multiplicity": r"Intensity (?P<id>[^_].*___\d)",
            "iBAQ": "iBAQ (?!peptides$)(?P<id>.+)",
            "Top3": "Top3 (?P<id>.+)",
        },
        flags=_MAXQUANT_FLAGS,
    ),
    Wide(
        "fragpipe",
        ("Protein ID", "Entry Name|Protein Probability|(Peptide )?Sequence|Combined .*|Index"),
        (("Modified Sequence", "Charge"), "Modified Sequence", "Index", "(Peptide )?Sequence", "Protein", "Protein ID"),
        {
            "MaxLFQ Intensity": r"(?P<id>.+)(?<! Unique) Max ?LFQ Intensity",
            "MaxLFQ Total Intensity": "(?P<id>.+) Max ?LFQ Total Intensity",
            "MaxLFQ Razor Intensity": "(?P<id>.+) Max ?LFQ Razor Intensity",
            "MaxLFQ Unique Intensity": "(?P<id>.+) Max ?LFQ Unique Intensity",
            "Total Intensity": "(?!Combined |.*Max ?LFQ)(?P<id>.+) Total Intensity",
            "Intensity": "(?!(.+ )?(Max ?LFQ|Total|Unique|Razor) Intensity)(?P<id>.+) Intensity",
            "Razor Intensity": "(?!.*Max ?LFQ)(?P<id>.+) Razor Intensity",
            "Unique Intensity": "(?!.*Max ?LFQ)(?P<id>.+) Unique Intensity",
        },
        flags=_prefixed("Protein"),
    ),
    Wide("fragpipe", ("Index", "ReferenceIntensity"), ("Index",), after="ReferenceIntensity", annotations="RefD?Int.*"),
    Wide(
        "fragpipe",
        ("Protein ID", "Razor Intensity", "Indistinguishable Proteins"),
        ("Protein", "Protein ID"),
        after="Indistinguishable Proteins",
        flags=_prefixed("Protein"),
    ),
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
        flags=_prefixed("PG.ProteinGroups|PG.ProteinAccessions"),
    ),
    Wide(
        "diann_matrix",
        (r"Protein\.Group|N\.Proteotypic\.Sequences", r"Protein\.(Ids|Names)|First\.Protein\.Description|Genes"),
        ("Precursor.Id", "Protein.Group", "Genes"),
        annotations=r"(First )?Protein \w+|Genes|Proteotypic|(N )?\w+ Sequences?|Precursor \w+|All Mapped .*",
        flags=_prefixed("Protein.Group"),
    ),
    Wide(
        "compound_discoverer",
        (r"RT \W?min\W?|RT in min", r"Calc\.? MW|Molecular Weight|m[/.]?z"),
        ((r"Calc\.? MW|Molecular Weight", r"RT \W?min\W?|RT in min"), (r"m[/.]?z", r"RT \W?min\W?|RT in min")),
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
            "Abundance": f"Abundances?{_DISCOVERER_FILE}",
            "Abundances (Normalized)": rf"Abundances \W?Normalized{_DISCOVERER_FILE}",
            "Abundances (Scaled)": rf"Abundances \W?Scaled{_DISCOVERER_FILE}",
            "Area": f"Area{_DISCOVERER_FILE}",
            "Abundances (by Bio. Rep.)": rf"Abundances \W?by Bio\.? Rep{_DISCOVERER_GROUP}",
            "Abundances (Grouped)": rf"Abundances \W?Grouped{_DISCOVERER_GROUP}",
        },
        flags=(("contaminant", "Contaminant", r"true|\+|x"),),
    ),
    Wide(
        "mzmine_legacy",
        ("row ID|row m[/.]z",),
        ("row ID", ("row m[/.]z", "row retention time")),
        {name: f"(?P<id>.+?)(?: filtered)? {name}" for name in ("Peak area", "Peak height")},
    ),
    Wide(
        "mzmine_legacy",  # with "Peak area" taken out of the names
        ("row ID", "row m[/.]z", "row retention time", "partners"),
        ("row ID",),
        after="partners|neutral M mass",
    ),
    Wide(
        "mzmine_modular",
        ("datafile[:.].+",),
        ("id", ("mz", "rt")),
        {name: rf"datafile[:.](?P<id>[^:]+)[:.]{name}" for name in ("area", "height", "norm_area", "norm_height")},
    ),
    Wide(
        "msdial",
        (r"Alignment ID|Average Rt.min.", "Average (Mz|RI)|Quant mass"),
        ("Alignment ID", ("Average Mz|Quant mass", "Average Rt.*")),
        after="MS.MS spectrum|EI spectrum|MS1 isotopic spectrum|Spectrum reference file name",
        annotations=r"(Average|Reference|Annotation|Isotope|Matched) .*|.*(dot product|similarity|%)",
        group="Class",
        quirk=quirks.msdial,
    ),
    Wide(
        "xcms",
        ("mzmin", "mzmax", "rtmin", "rtmax", "npeaks"),
        ("(row )?names?|feature( id)?", "", ("mz|mzmed", "rt|rtmed")),
        after="npeaks",
        annotations="ms_level|peakidx|isotopes|adduct|pcgroup|metlin|(multi_)?(count|perc)",
        quirk=quirks.xcms,
    ),
    Wide(
        "mwtab",
        (".+",),
        (".*",),
        section=(r"(MS|NMR)_(METABOLITE|BINNED)_DATA_START", r"(MS|NMR)_(METABOLITE|BINNED)_DATA_END"),
        labels="Factors",
        group="Factors",
        quirk=quirks.mwtab,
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
    *(
        Wide(
            "mztab",
            (tags[0],),
            (ids,),
            {tags[1]: rf"{prefix}abundance_(?P<id>assay\[\d+\])"},
            tags=tags,
            quirk=quirks.mztab,
        )
        for tags, ids, prefix in (
            (("PRH", "PRT"), "accession", "protein_"),
            (("PEH", "PEP"), "sequence", "peptide_"),
            (("SMH", "SML"), "SML_ID|identifier", "(?:smallmolecule_)?"),
            (("SFH", "SMF"), "SMF_ID", ""),
        )
    ),
    Wide(
        "biocrates",
        ("(Plate|Sample) Bar ?Code", "Sample Identification|Sample Type"),
        ("Sample Identification", "Sample Bar ?Code"),
        features="columns",
        after="Measurement Time|Injection Number|Run Number|Sample Volume|Well Position",
        annotations=".* Status",
        labels="",
        group="Group",
        quirk=quirks.biocrates,
    ),
    Wide(
        "metabolon",
        ("BIOCHEMICAL( NAME)?|CHEMICAL NAME", "SUPER PATHWAY|SUB PATHWAY|COMP ID"),
        ("BIOCHEMICAL( NAME)?|CHEMICAL NAME",),
        annotations=r"PATHWAY SORT ?ORDER|(COMP|CHEMICAL|CHEM|CHRO LIB ENTRY|LIB) ID|RI|MASS|PUBCHEM|CHEMSPIDER",
        group="GROUP( (ID|NAME))?|TREATMENT",
        quirk=quirks.metabolon,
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
        flags=_prefixed("Protein.Group"),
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
        flags=_prefixed("PG.ProteinGroups|PG.ProteinAccessions"),
    ),
)

# Files of these programs that hold no table of features and samples: their columns, and what to read instead.
NOT_TABLES = {
    ("Raw file", "Protein group IDs"): "MaxQuant's list of identifications: use proteinGroups.txt or peptides.txt",
    ("Spectrum", "Hyperscore"): "FragPipe's list of single spectra: use one of the combined_*.tsv files",
    ("Precursors.Identified", "Proteins.Identified"): "DIA-NN's statistics: use the report or the pg_matrix",
}

# Quantities with a column for each group of samples, which are taken only for want of any other.
GROUP_AVERAGES = ("Abundances (Grouped)", "Group Area")

# Sheets that hold the values as measured, where a workbook also has scaled and imputed ones.
PREFERRED_SHEETS = r"(?i)OrigScale.*|Peak Area( Data)?|Compounds|Proteins"

TITLES = {
    "plain": "plain table",
    "long": "long table",
    "maxquant": "MaxQuant table",
    "fragpipe": "FragPipe table",
    "spectronaut": "Spectronaut pivot report",
    "spectronaut_report": "Spectronaut long report",
    "diann_matrix": "DIA-NN matrix",
    "diann_report": "DIA-NN long report",
    "proteome_discoverer": "Proteome Discoverer export",
    "compound_discoverer": "Compound Discoverer export",
    "mzmine_legacy": "MZmine feature list (legacy layout)",
    "mzmine_modular": "MZmine feature list (modular layout)",
    "msdial": "MS-DIAL alignment",
    "xcms": "XCMS peak table",
    "w4m": "Workflow4Metabolomics data matrix",
    "metaboanalyst": "MetaboAnalyst table",
    "mwtab": "mwTab file",
    "metabolights_maf": "MetaboLights MAF",
    "mztab": "mzTab file",
    "biocrates": "Biocrates export",
    "metabolon": "Metabolon table",
    "anndata": "AnnData file",
    "hdf5": "HDF5 file",
}
