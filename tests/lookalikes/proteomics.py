"""Small imitations of the exports of proteomics software."""

from lookalikes.building import GROUPS, SAMPLES, VALUES, Export, cells, long, wide

_MAXQUANT = {"Protein IDs": "P{}", "Score": 88.1, "Intensity": 1e9, "iBAQ peptides": 12}
_FRAGPIPE = {"Protein": "sp|P{}", "Protein ID": "P{}", "Protein Probability": 1, "Combined Spectral Count": 40}
_DIANN = {"Protein.Group": "P{}", "Protein.Names": "N{}", "Genes": "", "N.Sequences": 9, "N.Proteotypic.Sequences": 3}
_SITES = {"Leading proteins": "P{}", "id": "{}"}
_GROUPED = {"Accession": "P{}", "Abundances (Grouped): a": 90, "Abundances (Grouped): b": 110}
_RUNS = ["F1: Sample, a", "F2: Sample, a", "F3: Sample, b"]
_SAGE = {"peptide": "K{}", "charge": 2, "proteins": "P1", "q_value": 0.01, "score": 0.6, "spectral_angle": "0.{}"}
_PEAKS = {"Peptide": "K{}", "Quality": 65.1, "Significance": 0, "-10LgP": 61.2, "z": 2, "Avg. Area": "{}0000"}
_PROFILE = {"Sample Profile (Ratio)": "1.0:0.9:1.1"}
_GCT = wide({"id": "P{}", "Score": "{}000"}, "{}", gap="NaN")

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
    "fragpipe with totals": Export(
        "fragpipe", wide(_FRAGPIPE, "{} MaxLFQ Intensity", "{}_Total MaxLFQ Intensity", "{} Intensity", gap=0)
    ),
    "fragpipe TMT with a total": Export(
        "fragpipe", wide({"Index": "G{}", "ReferenceIntensity": 9e4}, "{}", after={"plex_Total": "{}0000"})
    ),
    "sage": Export("sage", wide(_SAGE, "{}.mzML.gz", gap=0)),
    "sage TMT": Export(
        "sage",
        wide({"filename": "a.mzML", "scannr": "scan={}", "ion_injection_time": "2{}.5"}, "tmt_{1}", gap=0),
        samples=["tmt_1", "tmt_2", "tmt_3"],
    ),
    "peaks features": Export(
        "peaks",
        wide(_PEAKS, "{}.raw Normalized Area", "{}.raw m/z", gap=0, after={**_PROFILE, "a Normalized Area": 5e4}),
        ",",
    ),
    "peaks peptides": Export("peaks", wide(_PEAKS, "{}", gap=0, after={**_PROFILE, "a": "{}000"}), ","),
    "peaks proteins": Export("peaks", wide({"Accession": "P{}", "-10lgP": 90.1}, "Area {}", "#Spec {}"), ","),
    "alphapept": Export("alphapept", wide({"": "sp|P{}"}, "{}_LFQ", "{}"), ","),
    "msstats": Export(
        "msstats",
        long(
            ["ProteinName", "PeptideSequence", "PrecursorCharge", "Condition", "BioReplicate", "Run", "Intensity"],
            lambda name, run, group, value, n: ["X", name, 2, group, run[1], run, value],
        ),
        ",",
        groups=GROUPS,
    ),
    "gct 1.2": Export("gct", [["#1.2"], [4, 3], *wide({"Name": "P{}", "Description": "{}000"}, "{}")]),
    "gct 1.3": Export(
        "gct",
        [["#1.3"], [4, 3, 1, 2], _GCT[0], ["Group", "na", *GROUPS], ["dose", "na", 0, 0, 5], *_GCT[1:]],
        groups=GROUPS,
    ),
    "olink": Export(
        "olink",
        [
            *(["study", "NPX Manager"], ["NPX data"], ["Panel", *["Test"] * 6]),
            ["Assay", "IL6", "IL8", "TNF", "MAX", "Plate ID", "QC Deviation from median"],
            *(["OlinkID", "OID1", "OID2", "OID3", "OID4"], []),
            *([name, *cells(VALUES[:, j]), "p1", 0.1] for j, name in enumerate(SAMPLES)),
            *([], ["LOD", 1, 1, 2, 1], ["Missing Data freq.", "33%", "0%", "33%", "0%"]),
        ],
    ),
    "olink report": Export(
        "olink",
        long(["SampleID", "OlinkID", "Assay", "LOD", "NPX"], lambda name, run, _, value, n: [run, name, "G", 1, value]),
        ";",
    ),
    "somascan": Export(
        "somascan",
        [
            *(["^HEADER"], *[["!Remark", "none"]] * 130, ["^TABLE_BEGIN"]),
            *(["", "", "", "SeqId", "1-1", "2-1", "3-1", "4-1"], ["", "", "", "Target", *"WXYZ"]),
            ["PlateId", "NormScale_20", "SampleId"],
            *(["p1", 1.1, name, "", *cells(VALUES[:, j], "NA")] for j, name in enumerate(SAMPLES)),
        ],
    ),
}
