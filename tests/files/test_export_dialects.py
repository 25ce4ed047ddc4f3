"""What the programs' own readers accept beyond the plainest form of their exports."""

import numpy as np
import pytest
from lookalikes import EXPORTS, SAMPLES, VALUES, as_text, cells, wide
from numpy.testing import assert_array_equal

import mzimpute as mz


@pytest.mark.parametrize("footer", ["Assay warning", "Lowest quantifiable level", "PlateLOD", "MaxLOD", "Max LOD"])
def test_olink_with_controls_and_limits(footer):
    rows = [
        *(["study", "Olink NPX Signature"], ["Quantified data"], ["Panel", *["Test"] * 8]),
        ["Assay", "IL6", "IL8", "TNF", "MAX", "Inc Ctrl 1", "Plate ID", "QC Warning", "QC Deviation from median"],
        ["Uniprot ID", "P1", "P2", "P3", "P4", "-", "", "", "Inc Ctrl"],
        *(["OlinkID", "OID1", "OID2", "OID3", "OID4", "OID9"], ["Unit", *["pg/mL"] * 4], []),
        *([name, *cells(VALUES[:, j], "No Data"), 9.5, "p1", "Pass", 0.1] for j, name in enumerate(SAMPLES)),
        *([], [footer, 1, 1, 2, 1, "", "p1"], ["LLOQ", 1, 2, 3, 4]),
    ]
    table = mz.read(as_text(rows, ";"))
    assert (table.format, table.sample_ids) == ("olink", SAMPLES)
    assert_array_equal(table.values, VALUES)


def test_olink_controls_repeat_on_every_plate():
    wells = [("a", "SAMPLE", "p1"), ("b", "SAMPLE", "p2"), *(("NC", "NEGATIVE_CONTROL", p) for p in ("p1", "p2"))]
    assays = [("OID1", "assay"), ("OID2", "assay"), ("OID3", "ext_ctrl")]
    rows = [[*well, *assay, i + j / 8] for i, assay in enumerate(assays) for j, well in enumerate(wells)]
    text = as_text([["SampleID", "SampleType", "PlateID", "OlinkID", "AssayType", "PCNormalizedNPX"], *rows])
    table = mz.read(text, drop_flagged=True)
    assert (table.sample_ids, table.feature_ids) == (["a", "b", "NC p1", "NC p2"], ["OID1", "OID2"])
    assert (table.batches, table.blanks) == (["p1", "p2"] * 2, [False, False, True, True])
    assert table.values[1].tolist() == [1, 1.125, 1.25, 1.375]


def test_an_olink_sample_may_have_a_plate_for_each_panel():
    rows = [[name, f"panel{i}", f"OID{i}", i + j] for i in range(2) for j, name in enumerate("ab")]
    assert mz.read(as_text([["SampleID", "PlateID", "OlinkID", "NPX"], *rows])).sample_ids == ["a", "b"]


def test_gct_has_a_code_for_what_is_not_known():
    table = mz.read(EXPORTS["gct 1.3"].text.replace(b"NaN", b"-666").replace(b"a\ta\tb", b"a\ta\t-666"))
    assert_array_equal(table.values, VALUES)
    assert table.groups == ["a", "a", None]


def test_notame_numbers_its_pools_and_has_other_names():
    text = EXPORTS["notame"].text.replace(b"A1\tA2", b"QC\tQC").replace(b"Mass", b"MolecularWeight")
    table = mz.read(text.replace(b"Injection_order", b"Injection order").replace(b"Sample_ID", b"Sample ID"))
    assert (table.format, table.sample_ids) == ("notame", ["QC_1", "QC_2", "B1"])
    assert_array_equal(table.values, VALUES)


def test_alphapept_marks_its_decoys():
    table = mz.read(EXPORTS["alphapept"].text.replace(b"sp|P2", b"REV__sp|P2"), drop_flagged=True)
    assert_array_equal(table.values, np.delete(VALUES, 1, axis=0))


@pytest.mark.parametrize("quantity", ["Intensity", "MaxLFQ Intensity"])
def test_a_fragpipe_experiment_may_be_named_total(quantity):
    rows = wide({"Protein ID": "P{}", "Entry Name": "N"}, f"{{}} {quantity}", "{} Unique Spectral Count")
    table = mz.read(as_text(rows).replace(b"A2", b"A1_Total"))
    assert (table.quantity, table.sample_ids) == (quantity, ["A1", "A1_Total", "B1"])


def test_olink_with_an_empty_row_among_its_labels():
    text = EXPORTS["olink"].text.replace(b"\nOlinkID", b"\n\nOlinkID")
    assert_array_equal(mz.read(text).values, VALUES)


@pytest.mark.parametrize("name", ["sage", "elmaven", "xcms", "compound discoverer"])
def test_a_row_of_dashes_for_units_is_no_feature(name):
    header, *rows = EXPORTS[name].rows
    assert_array_equal(
        mz.read(as_text([header, ["min" if "[min]" in own else "-" for own in header], *rows])).values, VALUES
    )


def test_points_mark_thousands_where_other_columns_have_decimal_commas():
    text = b"compound;RT;A;B\nx;2,05;4.333;846\ny;3,1;10.139;1.050\n"
    assert mz.read(text).values.tolist() == [[4333, 846], [10139, 1050]]
    assert mz.read(text, decimal=".").values[0, 0] == 4.333
    assert mz.read(text.replace(b",", b".")).values[0, 0] == 4.333


def test_small_counts_are_not_taken_for_each_others_median():
    counts = np.random.default_rng(0).choice([0, 1, 1, 1, 1, 1, 1, 2], (400, 6))
    names = [f"abundance_{group}_{number}" for group in "AB" for number in (1, 2, 3)]
    rows = ([f"K{index // 2}", f"P{index // 5}", *own] for index, own in enumerate(counts))
    table = mz.read(as_text([["modified_peptide", "protein_group", *names], *rows]))
    assert (table.sample_ids, table.feature_ids[2]) == (names, "K1")


def test_a_row_of_totals_leaves_the_groups():
    export = EXPORTS["metaboanalyst rows"]
    assert mz.read(as_text([*export.rows, ["Total", "", *np.nansum(VALUES, axis=1)]])).groups == export.groups


def test_olink_after_an_empty_column():
    assert_array_equal(mz.read(as_text(["", *row] for row in EXPORTS["olink"].rows)).values, VALUES)
