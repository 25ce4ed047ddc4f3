"""Small imitations of each export. All hold VALUES for the samples A1, A2, B1, with two gaps."""

import io
from typing import NamedTuple

import numpy as np
import openpyxl

VALUES = np.array(
    [[1200.5, 1300, np.nan], [56000, 61000.25, 58000], [np.nan, 910000, 870000], [4100, 3900, 4300.75]], float
)
SAMPLES = ["A1", "A2", "B1"]
GROUPS = ["a", "a", "b"]


class Export(NamedTuple):
    format: str
    rows: list
    separator: str = "\t"
    samples: list = SAMPLES
    groups: list | None = None

    @property
    def text(self):
        return as_text(self.rows, self.separator)


def as_text(rows, separator=","):
    def cell(value):
        text = str(value)
        return f'"{text}"' if separator in text else text

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows).encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def cells(values, gap=""):
    return [gap if np.isnan(value) else float(value) for value in values]


def wide(before, *patterns, gap="", after=None):
    """The first pattern's block holds VALUES, and stands last. The other blocks hold other numbers."""
    after = after or {}
    names = [pattern.format(sample, number) for pattern in patterns[::-1] for number, sample in enumerate(SAMPLES, 1)]
    rows = [[*before, *names, *after]]
    for index, values in enumerate(VALUES):
        left, right = ([str(cell).format(index + 1) for cell in side.values()] for side in (before, after))
        rows.append([*left, *[index + 7] * (3 * len(patterns) - 3), *cells(values, gap), *right])
    return rows


def long(header, row):
    """Each value twice, as for two precursors of a protein. Gaps have no row."""
    present = [(f"P{i + 1}", j, VALUES[i, j]) for i in range(4) for j in range(3) if not np.isnan(VALUES[i, j])]
    return [header] + [row(name, SAMPLES[j], GROUPS[j], value, n) for name, j, value in present for n in (1, 2)]


def labelled(rows, corner, labels):
    return [[""] * corner + [name, *values] for name, values in labels.items()] + rows


def biocrates():
    facts = ["Plate Bar Code", "Sample Bar Code", "Sample Type", "Sample Identification", "Group", "Measurement Time"]
    labels = {"Class": ["Acyl"] * 4 + ["Aging"], "LOD (calc.) 1 [µM]": [3, 1, 1, 1, ""], "OP 1": ["KIT3"] * 4 + [""]}
    return [
        ["WebIDQ | Concentration [µM]"],
        [*facts, "C0", "C2", "C3", "C4", "Sum of ACs"],
        *labelled([], 5, labels),
        *([101, 5000 + j, "Sample", SAMPLES[j], GROUPS[j], "2022", *cells(VALUES[:, j], "< LOD"), 9] for j in range(3)),
    ]


def mztab():
    assays = [["MTD", f"assay[{number}]", name] for number, name in enumerate(SAMPLES, 1)]
    variables = [["MTD", "study_variable[1]", "a"], ["MTD", "study_variable[1]-assay_refs", "assay[1] | assay[2]"]]
    variables += [["MTD", "study_variable[2]", "b"], ["MTD", "study_variable[2]-assay_refs", "assay[3]"]]
    means = {"abundance_study_variable[1]": 5, "abundance_variation_study_variable[1]": 0.1}
    molecules = wide({"SMH": "SML", "SML_ID": "{}", "reliability": 2}, "abundance_assay[{1}]", gap="null", after=means)
    features = [["SFH", "SMF_ID", *molecules[0][3:6]], ["SMF", 1, 500, 600, 700]]
    return [["MTD", "mzTab-version", "2.0.0-M"], *assays, *variables, [], *molecules, [], *features]


_MAXQUANT = {"Protein IDs": "P{}", "Score": 88.1, "Intensity": 1e9, "iBAQ peptides": 12}
_FRAGPIPE = {"Protein": "sp|P{}", "Protein ID": "P{}", "Protein Probability": 1, "Combined Spectral Count": 40}
_DIANN = {"Protein.Group": "P{}", "Protein.Names": "N{}", "Genes": "", "N.Sequences": 9, "N.Proteotypic.Sequences": 3}
_MSDIAL = {"Alignment ID": "{}", "Average Rt(min)": 1.5, "Average Mz": 101.1, "S/N average": 9, "MS/MS spectrum": "1:2"}
_XCMS = {"Row.names": "FT{}", "mzmed": 90, "mzmin": 89, "mzmax": 91, "rtmed": 6, "rtmin": 5, "rtmax": 7, "npeaks": 3}
_MAF = {"database_identifier": "", "metabolite_identification": "M{}", "taxid": 9606, "reliability": 2, "RI": 1038.7}
_METABOLON = {"PATHWAY_SORTORDER": "{}", "BIOCHEMICAL": "M{}", "COMP_ID": 33, "MASS": 99.1, "Group  HMDB": "HMDB{}"}
_SITES = {"Leading proteins": "P{}", "id": "{}"}
_GROUPED = {"Accession": "P{}", "Abundances (Grouped): a": 90, "Abundances (Grouped): b": 110}
_PLAIN = wide({"Samples": "M{}"}, "{}")
_RUNS = ["F1: Sample, a", "F2: Sample, a", "F3: Sample, b"]

EXPORTS = {
    "maxquant": Export(
        "maxquant", wide(_MAXQUANT, "LFQ intensity {}", "iBAQ {}", "Intensity {}", gap=0, after={"Reverse": ""})
    ),
    "maxquant without LFQ": Export("maxquant", wide(_MAXQUANT, "Intensity {}", "Peptides {}", gap=0)),
    "maxquant through R": Export("maxquant", wide({"Protein.IDs": "P{}"}, "LFQ.intensity.{}", "iBAQ.{}", gap=0), ","),
    "maxquant TMT": Export(
        "maxquant",
        wide(_MAXQUANT, "Reporter intensity corrected {1} x", "Reporter intensity corrected {1}", gap=0),
        samples=["1 x", "2 x", "3 x"],
    ),
    "maxquant SILAC": Export(
        "maxquant",
        wide({**_MAXQUANT, "Ratio H/L": 1, "Intensity L": 5}, "Intensity L {}", "Intensity {}", gap=0),
        samples=["L A1", "L A2", "L B1"],
    ),
    "maxquant sites": Export(
        "maxquant",
        wide({"Leading proteins": "P{}", "Intensity___1": 7, "id": "{}"}, "Intensity {}", "Intensity {}___1", gap=0),
    ),
    "maxquant TMT sites": Export(
        "maxquant",
        wide(_SITES, "Reporter intensity corrected {1}", "Reporter intensity corrected {1}___1", gap=0),
        samples=["1", "2", "3"],
    ),
    "maxquant SILAC without ratios": Export(
        "maxquant",
        wide({**_MAXQUANT, "Intensity L": 5, "Intensity H": 6}, "Intensity L {}", "Intensity {}", gap=0),
        samples=["L A1", "L A2", "L B1"],
    ),
    "fragpipe in snake case": Export(
        "fragpipe", wide({"protein_id": "P{}", "entry_name": "N"}, "{}_max_lfq_intensity", "{}_intensity", gap=0)
    ),
    "fragpipe TMT proteins": Export(
        "fragpipe",
        wide({**_FRAGPIPE, "Total Intensity": 9e4, "Razor Intensity": 8e4, "Indistinguishable Proteins": ""}, "{}"),
    ),
    "fragpipe": Export("fragpipe", wide(_FRAGPIPE, "{} MaxLFQ Intensity", "{} Intensity", "{} Spectral Count", gap=0)),
    "fragpipe 2021": Export("fragpipe", wide(_FRAGPIPE, "{} Total Intensity", "{} Unique Intensity", "{} Intensity")),
    "fragpipe without MaxLFQ": Export("fragpipe", wide(_FRAGPIPE, "{} Intensity", "{} Total Spectral Count", gap=0)),
    "fragpipe TMT": Export(
        "fragpipe", wide({"Index": "G{}", "NumberPSM": 4, "ReferenceIntensity": 9e4}, "{}", after={"RefInt_1": 9e4})
    ),
    "diann matrix": Export("diann_matrix", wide(_DIANN, "D:\\total mass\\{}.raw")),
    "diann matrix from fragpipe": Export("diann_matrix", wide({**_DIANN, "All Mapped Genes": ""}, "/{}.mzML")),
    "diann report without MaxLFQ": Export(
        "diann_report",
        long(
            ["Run", "Protein.Group", "PG.MaxLFQ", "PG.Quantity"], lambda name, run, _, value, n: [run, name, 0, value]
        ),
    ),
    "diann report": Export(
        "diann_report",
        long(
            ["Run", "Protein.Group", "Genes", "PG.Quantity", "PG.MaxLFQ", "Precursor.Id", "Precursor.Quantity"],
            lambda name, run, _, value, n: [run, name, f"G{name}", 5, value, f"{name}K{n}", 100 * n],
        ),
    ),
    "spectronaut": Export(
        "spectronaut",
        wide({"PG.ProteinGroups": "P{}"}, "[{1}] {0}.raw.PG.Quantity", "[{1}] {0}.raw.PG.Cscore", gap="Filtered"),
        ",",
    ),
    "spectronaut fragments": Export(
        "spectronaut", wide({"EG_PrecursorId": "K{}"}, "[{1}]_{0}_F_PeakArea", "[{1}]_{0}_PG_Quantity")
    ),
    "spectronaut report by condition": Export(
        "spectronaut_report",
        long(
            ["R_Condition", "R_Replicate", "EG_ModifiedSequence", "FG_Charge", "EG_TotalQuantity_(Settings)"],
            lambda name, run, group, value, n: [group, run[1], name, 2, value],
        ),
        samples=["a 1", "a 2", "b 1"],
        groups=GROUPS,
    ),
    "spectronaut report": Export(
        "spectronaut_report",
        long(
            ["R.Condition", "R.FileName", "PG.ProteinGroups", "PG.Quantity", "EG.PrecursorId"],
            lambda name, run, group, value, n: [group, run, name, value, f"{name}.{n}"],
        ),
        groups=GROUPS,
    ),
    "proteome discoverer": Export(
        "proteome_discoverer",
        [
            [
                "Accession",
                "Abundance Ratio: b/a",
                *(f"Abundance: {run}" for run in _RUNS),
                "Abundances Count: F1",
            ],
            *([f"P{index}", 1.1, *cells(values), 3] for index, values in enumerate(VALUES)),
        ],
        samples=_RUNS,
        groups=GROUPS,
    ),
    "proteome discoverer renamed": Export(
        "proteome_discoverer", wide(_GROUPED, "Abundances (Normalized): {}", "Abundances Count: {}")
    ),
    "proteome discoverer by replicate": Export(
        "proteome_discoverer", wide(_GROUPED, "Abundances (by Bio. Rep.): {}", "Abundances (by Bio. Rep.) CV [%]: {}")
    ),
    "compound discoverer without file numbers": Export(
        "compound_discoverer", wide({"m/z": "18{}.06", "RT [min]": 2.5, "Group Area: a": 1e6}, "Area: {}.raw")
    ),
    "compound discoverer": Export(
        "compound_discoverer",
        wide(
            {"Name": "", "Calc. MW": "18{}.06", "RT [min]": 2.5, "Area (Max.)": 1e6},
            *("Area: {}.raw (F{})", "Peak Rating: {}.raw (F{})", "Norm. Area: {}.raw (F{})"),
        ),
    ),
    "mzmine legacy": Export(
        "mzmine_legacy", wide({"row ID": "{}", "row m/z": 150.1}, "{}.mzML Peak area", gap=0, after={"": ""}), ","
    ),
    "mzmine renamed": Export(
        "mzmine_legacy", wide({"row ID": "{}", "row m/z": 150.1, "row retention time": 2, "partners": 8}, "{}.mzML")
    ),
    "mzmine modular": Export(
        "mzmine_modular",
        wide({"id": "{}", "area": 1e6}, "datafile:{}.mzML:area", "datafile:{}.mzML:height", "datafile:{}.mzML:rt"),
        ",",
    ),
    "msdial": Export(
        "msdial",
        labelled(
            wide(_MSDIAL, "{}", gap=0, after={"a": 5, "b": 6}),
            4,
            {"Class": [*GROUPS, "NA", "NA"], "Batch ID": [1, 1, 1, "Average", "Stdev"]},
        ),
        groups=GROUPS,
    ),
    "msdial without its top rows": Export("msdial", [[*row, row[-1]] for row in wide(_MSDIAL, "{}", after={"a": 5})]),
    "msdial with fewer annotations": Export(
        "msdial",
        [[""] * 4 + GROUPS, *wide({"Average Rt(min)": 1, "Average Mz": "10{}", "Fill %": 1, "Dot product": 80}, "{}")],
    ),
    "xcms with a summary": Export("xcms", wide({**_XCMS, "KO": 2, "count": 3, "perc": 87.5}, "{}")),
    "xcms": Export("xcms", wide({**_XCMS, "KO": 2, "WT": 1}, "{}.mzXML", gap="NA", after={"pcgroup": 14})),
    "w4m": Export("w4m", wide({"dataMatrix": "M{}"}, "{}", gap="NA")),
    "metaboanalyst columns": Export("metaboanalyst", [_PLAIN[0], ["Label", *GROUPS], *_PLAIN[1:]], ",", groups=GROUPS),
    "metaboanalyst rows": Export(
        "metaboanalyst", list(zip(_PLAIN[0], ["Muscle loss", *GROUPS], *_PLAIN[1:], strict=True)), ",", groups=GROUPS
    ),
    "mwtab": Export(
        "mwtab",
        [
            *(["#METABOLOMICS WORKBENCH"], ["VERSION   ", 1], ["MS_METABOLITE_DATA_START"], _PLAIN[0]),
            *(["Factors", *GROUPS], *_PLAIN[1:], ["MS_METABOLITE_DATA_END"], ["METABOLITES_START"]),
            *(["metabolite_name", "ri"], ["M1", 1000], ["METABOLITES_END"]),
        ],
        groups=GROUPS,
    ),
    "mwtab without its row of factors": Export(
        "mwtab",
        [
            *(["SUBJECT_SAMPLE_FACTORS", "-", *pair] for pair in zip(SAMPLES, GROUPS, strict=True)),
            *(["MS_METABOLITE_DATA_START"], *_PLAIN, ["MS_METABOLITE_DATA_END"]),
        ],
        groups=GROUPS,
    ),
    "maf of the first version": Export(
        "metabolights_maf", wide({"identifier": "", "description": "M{}", "smallmolecule_abundance_sub": ""}, "{}")
    ),
    "maf": Export("metabolights_maf", wide(_MAF, "{}")),
    "mztab": Export("mztab", mztab(), groups=GROUPS),
    "biocrates": Export("biocrates", biocrates(), groups=GROUPS),
    "metabolon": Export(
        "metabolon",
        labelled([[*_METABOLON, *GROUPS], *wide(_METABOLON, "{}")[1:]], 4, {"SAMPLE_NAME": SAMPLES, "DAY": [1, 1, 2]}),
        groups=GROUPS,
    ),
    "metabolon data tables": Export(
        "metabolon", [["PARENT_SAMPLE_NAME", 35, 50, 55, 62], *([SAMPLES[j], *cells(VALUES[:, j])] for j in range(3))]
    ),
    "progenesis": Export(
        "plain",
        [
            ["", "", "Normalised abundance", "", "", "Raw abundance", "", "", ""],
            ["Compound", "m/z", *SAMPLES, *SAMPLES, "Score"],
            *([f"C{index}", 99.1, *cells(values, 0), 1, 2, 3, 40] for index, values in enumerate(VALUES)),
        ],
        ",",
    ),
}
