"""Small imitations of the exports of metabolomics software."""

from lookalikes.building import GROUPS, SAMPLES, VALUES, Export, cells, labelled, wide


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


def stacked_biocrates():
    banner, header, *rows = biocrates()
    legend = [["Color code:", *rows[0][1:]], ["Blue:", "", "< LOD", *rows[1][3:]], rows[2], ["Green:", "", "Valid"]]
    areas = [[*row[:6], 5, 6, 7, 8, 9] for row in rows[3:]]
    return [banner, header, *legend, *rows[3:], [], ["#MetIDQ Area Ratio"], *areas]


def openms():
    names = [f"{name}_{run}" for run in ("cf", 0, 1, 2) for name in ("rt", "mz", "intensity")]
    rows = [
        [cell for value in (5e4, *cells(own, "nan")) for cell in (9, 101 + i, value)] for i, own in enumerate(VALUES)
    ]
    return [
        *(["#MAP", "id", "filename", "label", "size"], ["#CONSENSUS", *names], ["#PEPTIDE", "rt", "mz"]),
        *(["MAP", number, f"/data/{name}.mzML", "", 500] for number, name in enumerate(SAMPLES)),
        *(line for row in rows for line in (["CONSENSUS", *row], ["PEPTIDE", 9, 101])),
    ]


def masshunter():
    titles = [cell for name in "WXYZ" for cell in (f"{name} Results", "", "Qualifier (408 -> 60) Results")]
    rows = [[cell for value in cells(own) for cell in (2.1, value, 77)] for own in VALUES.T]
    return [
        ["Sample", "", "", "", *titles],
        ["", "Name", "Data File", "Type", *["RT", "Area", "Area"] * 4],
        *(["!", "plasma", f"{name}.d", "Sample", *row] for name, row in zip(SAMPLES, rows, strict=True)),
    ]


def targetlynx(kind, title, blocks, names, values):
    rows = [[f"Quantify {kind} Summary Report"], [], ["Printed Wed Jan 01 10:00:00 2020"]]
    for number, (block, own) in enumerate(zip(blocks, values, strict=True), 1):
        rows += [[], [title.format(number, block)], [], ["", "Name", "RT", "Area"]]
        rows += [[index, name, 2.5, cell] for index, (name, cell) in enumerate(zip(names, cells(own), strict=True), 1)]
    return rows


_MSDIAL = {"Alignment ID": "{}", "Average Rt(min)": 1.5, "Average Mz": 101.1, "S/N average": 9, "MS/MS spectrum": "1:2"}
_XCMS = {"Row.names": "FT{}", "mzmed": 90, "mzmin": 89, "mzmax": 91, "rtmed": 6, "rtmin": 5, "rtmax": 7, "npeaks": 3}
_MAF = {"database_identifier": "", "metabolite_identification": "M{}", "taxid": 9606, "reliability": 2, "RI": 1038.7}
_METABOLON = {"PATHWAY_SORTORDER": "{}", "BIOCHEMICAL": "M{}", "COMP_ID": 33, "MASS": 99.1, "Group  HMDB": "HMDB{}"}
_PLAIN = wide({"Samples": "M{}"}, "{}")
_ELMAVEN = {"label": "", "groupId": "{}", "goodPeakCount": 3, "medMz": 208.6, "medRt": 13.2, "parent": "{}208.6"}
_NOTAME = {"Ion mode": "pos", "RT": "{}.1", "Mass": "26{}.6", "S/N average": "{}000"}

EXPORTS = {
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
    "biocrates with a legend and stacked blocks": Export("biocrates", stacked_biocrates(), groups=GROUPS),
    "msdial with two blocks": Export(
        "msdial",
        labelled(
            wide(_MSDIAL, "{}", gap=0, after={"Lipid IS": "PC"} | {f"{name} ": "{}.5" for name in SAMPLES}),
            4,
            {"Class": [*GROUPS, "", *GROUPS], "Unit": [*["Height"] * 3, "", *["pmol/mg"] * 3]},
        ),
        groups=GROUPS,
    ),
    "elmaven": Export("elmaven", wide(_ELMAVEN, "{}", gap=0), ","),
    "openms": Export("openms", openms()),
    "notame": Export(
        "notame",
        labelled(
            [[*_NOTAME, 28001, 28002, 28003], *wide(_NOTAME, "{}", gap=0)[1:]],
            3,
            {"Sample_ID": SAMPLES, "Group": GROUPS, "Injection_order": [3, 1, 2]},
        ),
        groups=GROUPS,
    ),
    "masshunter": Export("masshunter", masshunter(), ","),
    "masshunter by compound": Export(
        "masshunter",
        [
            ["Compound Method", "", *(cell for name in SAMPLES for cell in (name, ""))],
            ["Name", "Transition", *["RT", "Area"] * 3],
            *(
                [f"M{i}", "408 -> 60", *(c for value in cells(row) for c in (3.4, value))]
                for i, row in enumerate(VALUES)
            ),
        ],
        ",",
    ),
    "targetlynx": Export("targetlynx", targetlynx("Compound", "Compound {}:  {}", list("WXYZ"), SAMPLES, VALUES)),
    "targetlynx by sample": Export(
        "targetlynx", targetlynx("Sample", "Sample Name: {1}  Sample ID: ", SAMPLES, list("WXYZ"), VALUES.T)
    ),
}
