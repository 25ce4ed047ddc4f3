"""The exports that are recognised by content. The first declaration that fits is taken."""

from mzimpute._files.exports import dia, discoverer, exchange, fragpipe, maxquant, targeted, untargeted

WIDE = (*maxquant.WIDE, *fragpipe.WIDE, *dia.WIDE, *discoverer.WIDE, *untargeted.WIDE, *exchange.WIDE, *targeted.WIDE)
LONG = dia.LONG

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
