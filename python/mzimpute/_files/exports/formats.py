"""The exports that are recognised by content. The first declaration that fits is taken."""

from mzimpute._files.exports import (
    affinity,
    dia,
    discoverer,
    exchange,
    fragpipe,
    instruments,
    maxquant,
    mztab,
    search_engines,
    targeted,
    untargeted,
)

WIDE = (
    *(
        *exchange.GCT,
        *instruments.WIDE,
        *affinity.WIDE,
        *maxquant.WIDE,
        *fragpipe.WIDE,
        *dia.WIDE,
        *search_engines.WIDE,
    ),
    *(*discoverer.WIDE, *untargeted.WIDE, *exchange.WIDE, *mztab.WIDE, *targeted.WIDE),
)
LONG = (*dia.LONG, *search_engines.LONG, *affinity.LONG, *instruments.LONG)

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
    "sage": "Sage table",
    "peaks": "PEAKS export",
    "alphapept": "AlphaPept protein table",
    "msstats": "MSstats table",
    "openms": "OpenMS consensus table",
    "elmaven": "El-MAVEN group report",
    "notame": "notame table",
    "gct": "GCT file",
    "masshunter": "MassHunter Quant table",
    "targetlynx": "TargetLynx report",
    "olink": "Olink NPX table",
    "somascan": "SomaScan ADAT file",
    "anndata": "AnnData file",
    "hdf5": "HDF5 file",
}
