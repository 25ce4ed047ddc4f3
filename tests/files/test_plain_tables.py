"""Plain tables as people save them: the same result as the clean file, or an error that names the cause."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import polars as pl
import pytest
from lookalikes import GROUPS, SAMPLES, VALUES, as_text, cells, wide, workbook
from numpy.testing import assert_array_equal

import mzimpute as mz
from support import log_table

IDS = ["007", "1E5", "SEPT2", "café, D-"]
ROWS = [["name", *SAMPLES], *([name, *cells(values)] for name, values in zip(IDS, VALUES, strict=True))]
CLEAN = as_text(ROWS)
TABS, SEMICOLONS = as_text(ROWS, "\t"), as_text(ROWS, ";")


def spelt(spell, separator=";"):
    return as_text([[spell(cell) if isinstance(cell, float) else cell for cell in row] for row in ROWS], separator)


def written(table, name="out"):
    buffer = io.BytesIO()
    table.write(buffer, name=name)
    return buffer.getvalue()


VARIANTS = {
    "clean": CLEAN,
    "tabs": TABS,
    "pipes": as_text(ROWS, "|"),
    "spaces": as_text([[cell or "NA" for cell in row] for row in ROWS], " "),
    "bom": b"\xef\xbb\xbf" + CLEAN,
    "utf-16": TABS.decode().encode("utf-16"),
    "utf-16 without bom": TABS.decode().encode("utf-16-be"),
    "cp1252": CLEAN.decode().encode("cp1252"),
    "crlf": CLEAN.replace(b"\n", b"\r\n"),
    "cr": CLEAN.replace(b"\n", b"\r"),
    "no last newline": CLEAN[:-1],
    "decimal commas": SEMICOLONS.replace(b".", b","),
    "quoted decimal commas": spelt(lambda value: str(value).replace(".", ","), ","),
    "thousands commas": spelt(lambda value: f"{value:,}", ","),
    "thousands points": spelt(lambda value: f"{value:,}".removesuffix(".0").translate({44: 46, 46: 44})),
    "thousands spaces": spelt(lambda value: f"{value:,}".replace(",", "\xa0")),
    "all quoted": as_text([[f'"{cell}"' for cell in row] for row in ROWS], "\t"),
    "stray spaces": TABS.replace(b"\t", b" \t "),
    "title": b"Study 12, plasma\n\n" + CLEAN,
    "padded title": b"Study 12,,,\n,,,\n" + CLEAN,
    "comments": b"# made by, a, script\n# version 2\n" + CLEAN + b"# end\n",
    "separator line": b"sep=;\n" + SEMICOLONS,
    "empty rows": CLEAN.replace(b"\n", b"\n\n"),
    "footnote": CLEAN + b",,,\nValues are peak areas,,,\n",
    "total row": CLEAN + b"Total,1,2,3\n",
    "units row": CLEAN.replace(b"\n", b"\n,uM,uM,uM\n", 1),
    "short header": TABS.removeprefix(b"name\t"),
    "trailing separators": CLEAN.replace(b"\n", b",\n"),
    "trimmed rows": CLEAN.replace(b",\n", b"\n"),
    "empty first column": as_text([["", *row] for row in ROWS]),
    "row numbers": as_text([[index or "", *row] for index, row in enumerate(ROWS)]),
    "ids last": as_text([[*row[1:], row[0]] for row in ROWS]),
    "samples in rows": as_text(zip(["sample", *SAMPLES], *ROWS[1:], strict=True)),
}


@pytest.mark.parametrize("data", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_reads_as_the_clean_file_and_is_written_back_as_it_came(data):
    table = mz.read(data)
    assert (table.feature_ids, table.sample_ids) == (IDS, SAMPLES)
    assert_array_equal(table.values, VALUES)
    assert written(table) == data
    filled = mz.impute(table, "constant", value=777.5)
    for name in ("out", "out.tsv", "out.xlsx"):
        again = mz.read(written(filled, name))
        assert again.feature_ids == IDS
        assert_array_equal(again.values, filled.values)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text(module):
    assert_array_equal(mz.read(module.compress(CLEAN)).values, VALUES)
    with pytest.raises(mz.DataError, match="damaged or cut short"):
        mz.read(module.compress(CLEAN)[:-12])


def test_a_file_large_enough_to_be_read_and_written_in_parts(tmp_path):
    values = 2 ** log_table(12_000, 100)
    frame = pl.from_numpy(values).fill_nan(None).insert_column(0, pl.Series("id", [f"F{i}" for i in range(12_000)]))
    frame.write_csv(tmp_path / "in.csv", null_value="NA")
    path = (tmp_path / "in.csv").rename(tmp_path / "in[1].csv")
    table = mz.read(path)
    assert_array_equal(table.values, values)
    mz.impute(table, "constant", value=3).write(path, overwrite_input=True)
    assert_array_equal(mz.read(path).values, np.nan_to_num(values, nan=3))


@pytest.mark.parametrize("word", ["NA", "n.d.", "#N/A", "null", "Filtered", "< LOD", "<0.05", "NaN", "-Inf", "-", "0"])
def test_words_for_a_gap(word):
    table = mz.read(as_text(wide({"protein": "P{}"}, "{}", gap=word)))
    assert_array_equal(table.values, VALUES)
    assert table.notes[0].startswith(f"counted as missing: {word!r} x 2")


@pytest.mark.parametrize("word", ["absent", "-999"])
def test_own_words_for_a_gap(word):
    assert_array_equal(mz.read(as_text(wide({"id": "P{}"}, "{}", gap=word)), missing=word).values, VALUES)


def test_zeros_are_values_only_on_a_scale_that_holds_them():
    centred = b"id,A,B\nx,-1.5,0\ny,0.5,2\n"
    assert mz.read(centred).values[0, 1] == 0
    assert "zero_is_missing=True" in mz.read(centred).notes[-1]
    assert np.isnan(mz.read(centred, zero_is_missing=True).values[0, 1])
    assert np.isnan(mz.read(b"id,A,B\nx,21.5,0\ny,25.5,22\n").values[0, 1])
    assert mz.read(b"id,A,B\nx,2150,0\ny,25500,22000\n", zero_is_missing=False).values[0, 1] == 0


def realistic(samples, features=30, **annotations):
    values = 2 ** log_table(features, len(samples), missing=0.02)
    rng = np.random.default_rng(0)
    extra = [make(values, rng) for make in annotations.values()]
    rows = [[f"F{i}", *(column[i] for column in extra), *cells(values[i])] for i in range(features)]
    return [["id", *annotations, *samples], *rows], values


@pytest.mark.parametrize(
    "name",
    ["m/z", "mz", "RT [min]", "rt1", "Retention time", "Score", "MS2 score", "adj.P.Val", "log2FC", "Oddity", "# PSMs"],
)
def test_a_numeric_annotation_is_no_sample(name):
    rows, _ = realistic(["c1", "c2", "t1", "t2"], **{name: lambda values, rng: rng.uniform(1, 900, len(values))})
    table = mz.read(as_text(rows))
    assert table.sample_ids == ["c1", "c2", "t1", "t2"]
    assert table.annotations[name].dtype == pl.Float64
    assert any(repr(name) in note for note in table.notes)


@pytest.mark.parametrize("name", ["Total", "Mean_ctrl", "ctrl average", "All", "AveExpr", "Total Intensity"])
def test_a_total_or_average_is_no_sample(name):
    rows, _ = realistic(["c1", "c2", "t1", "t2"], **{name: lambda values, _: np.nanmean(values, axis=1)})
    assert mz.read(as_text(rows)).sample_ids == ["c1", "c2", "t1", "t2"]


@pytest.mark.parametrize(
    "samples",
    [
        ["RT_1", "RT_2", "cold_1", "cold_2"],
        ["SD_1", "SD_2", "HFD_1", "HFD_2"],
        ["liver total", "liver nuclear", "brain nuclear", "brain membrane"],
        ["ID_001", "ID_002", "ID_003", "QC"],
        ["M", "N", "P", "Z"],
        ["SUM_149_a", "SUM_149_b", "VIP_1", "VIP_2", "PV_1", "PV_2"],
        ["high_ratio_1", "high_ratio_2", "low_1", "low_2"],
        ["0", "0.1", "0.5", "1", "5", "10"],
        ["1", "2", "3", "4"],
        ["101", "57", "230", "8"],
    ],
)
def test_samples_with_misleading_names(samples):
    assert mz.read(as_text(realistic(samples)[0])).sample_ids == samples


def test_unknown_annotations_are_no_samples_and_do_not_turn_the_table():
    scores = dict.fromkeys(["GRAVY", "Tm", "XCorr", "emPAI", "NSAF", "R2"], lambda values, rng: rng.random(len(values)))
    rows, _ = realistic(["c1", "c2", "t1", "t2"], **scores, DB=lambda values, rng: rng.integers(1, 9, len(values)))
    table = mz.read(as_text(rows))
    assert table.sample_ids == ["c1", "c2", "t1", "t2"]
    assert any("'NSAF', 'R2', 'DB'" in note for note in table.notes)


METABOLITES = ["Ala", "Gly", "Ser", "Pro", "Val", "Thr", "Leu", "Ile", "Asn", "Asp", "Gln", "Glu"]


def samples_in_rows(corner, before=(), after=(), levels=2, ids="s{}"):
    """Complete facts with fractions unless they end in "#", around features whose levels differ by `levels`."""
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(9, levels, (12, 1)) + rng.normal(0, 0.3, (12, 20)))
    values[rng.random(values.shape) < 0.1] = np.nan

    def facts(names):
        return [rng.integers(1, 90) + (0 if name.endswith("#") else 0.5) for name in names]

    rows = [[ids.format(j), *facts(before), *cells(column), *facts(after)] for j, column in enumerate(values.T)]
    return [[corner, *before, *METABOLITES, *after], *rows], values


@pytest.mark.parametrize(
    "arguments",
    [
        {"corner": "ID", "before": ["age_at_visit", "waist", "bmi_kg_m2", "inj_order", "smoker#"]},
        {"corner": "Patient", "before": ["Height (cm)", "ATTRIBUTE_Depth"], "after": ["Total area", "Survival#"]},
        {"corner": "", "after": ["target"]},
        {"corner": "Name", "before": ["Sex", "Age"], "levels": 0},
        {"corner": "", "ids": "run{}.mzML", "levels": 0},
    ],
    ids=str,
)
def test_facts_about_samples_in_rows_are_no_features(arguments):
    rows, values = samples_in_rows(**arguments)
    table = mz.read(as_text(rows))
    assert table.feature_ids == METABOLITES
    assert_array_equal(table.values, values)


def test_a_protein_named_like_a_fact_is_a_feature():
    rows, values = samples_in_rows("Sample")
    rows[0][1], rows[0][-1] = "Sex hormone-binding globulin", "Age-related protein 2"
    assert_array_equal(mz.read(as_text(rows)).values, values)


def test_rows_of_numbers_below_the_header_may_be_labels():
    rows, values = samples_in_rows("Sample")
    labels = [["m/z", *range(100, 112)], ["LOD", *[0.1] * 12]]
    assert_array_equal(mz.read(as_text([rows[0], *labels, *rows[1:]])).values, values)
    labels = [["Age", 30, 41, 52], ["Sex", *"MFM"], ["BMI", 21, 22, 30]]
    assert_array_equal(mz.read(as_text([["Metabolite", *SAMPLES], *labels, *ROWS[1:]])).values, VALUES)


def test_blocks_of_the_same_samples_are_quantities():
    table = mz.read(as_text(wide({"id": "M{}"}, "Area_{}", "Height_{}", "RT_{}")))
    assert table.quantities == ("area", "height")
    assert_array_equal(table.values, VALUES)


def test_the_values_tell_the_orientation_and_the_notes_say_so():
    rows, values = realistic([f"s{index}" for index in range(10)])
    turned = as_text(zip(*rows, strict=True))
    for text, assumed in ((as_text(rows), "features in rows"), (turned, "samples in rows")):
        assert_array_equal(mz.read(text).values, values)
        assert mz.read(text).notes[0].startswith(f"assumed {assumed}")
    assert_array_equal(mz.read(turned, features="rows").values, values.T)


def test_noise_does_not_turn_a_wide_table():
    noise = np.random.default_rng(0).normal(20, 1, (5, 300))
    rows = [["", *(f"s{index}" for index in range(300))], *([f"f{i}", *row] for i, row in enumerate(noise))]
    assert mz.read(as_text(rows)).values.shape == (5, 300)


def test_groups_as_digits_and_facts_about_samples_are_no_features():
    rows, values = realistic(list("abcdef"))
    rows[0][0] = "Sample"
    labelled = [rows[0], ["Cachexia", 0, 0, 0, 1, 1, 1], *rows[1:]]
    turned = zip(*labelled[:2], ["Injection order", 1, 2, 3, 4, 5, 6], *labelled[2:], strict=True)
    for table in (mz.read(as_text(labelled)), mz.read(as_text(turned))):
        assert_array_equal(table.values, values)
        assert table.groups == list("000111")


def test_empty_lines_and_genes_with_odd_names_stay_in_the_table():
    table = mz.read(b"gene,ctrl,b,c\nAGE,NA,100,200\nf2,NA,500,600\n\nf3,,,\n")
    assert (table.feature_ids, table.sample_ids) == (["AGE", "f2", "f3"], ["ctrl", "b", "c"])


def test_tables_without_header_or_ids():
    assert_array_equal(mz.read(as_text([f"P{i}", *cells(row)] for i, row in enumerate(VALUES))).values, VALUES)
    assert_array_equal(mz.read(as_text(row[1:] for row in ROWS)).values, VALUES)


LONG = [[name, SAMPLES[j], GROUPS[j], cells(VALUES[i])[j]] for i, name in enumerate(IDS) for j in range(3)]


def test_long_tables():
    table = mz.read(as_text([["metabolite", "sample", "group", "intensity"], *LONG]))
    assert (table.format, table.feature_ids, table.sample_ids, table.groups) == ("long", IDS, SAMPLES, GROUPS)
    assert_array_equal(table.values, VALUES)
    titled = [["Details", "", "", "Values"], ["metabolite", "sample", "group", "value"], *LONG]
    assert_array_equal(mz.read(as_text(titled)).values, VALUES)
    assert_array_equal(mz.read(as_text([list("wxyz"), *LONG]), long=["w", "x", "z"]).values, VALUES)
    with pytest.raises(mz.DataError, match="'007' has two values in 'a'"):
        mz.read(as_text([list("wxyz"), *LONG]), long=["w", "y", "z"])


@pytest.mark.parametrize("value", ["Concentration (uM)", "LFQ intensity", "Total Area", "log2_int", "NPX"])
def test_the_values_of_a_long_table_may_have_a_longer_name(value):
    table = mz.read(as_text([["analyte", "sample", "group", value, "p value"], *([*row, 0.5] for row in LONG)]))
    assert_array_equal(table.values, VALUES)


def test_repeated_ids_do_not_make_a_wide_table_long():
    rows = wide({"Metabolite": "M", "Class": "acid", "Abundance": "{}"}, "{}")
    assert_array_equal(mz.read(as_text(rows)).values, VALUES)


def test_several_columns_of_a_long_table_may_name_a_feature_or_sample():
    rows = [[f"K{IDS.index(name) // 2}", IDS.index(name), group, run[1], value] for name, run, group, value in LONG]
    table = mz.read(as_text([["Peptide", "Charge", "Condition", "Replicate", "Intensity"], *rows]))
    assert (table.feature_ids[:2], table.sample_ids, table.groups) == (["K0 0", "K0 1"], ["a 1", "a 2", "b 1"], GROUPS)
    assert_array_equal(table.values, VALUES)


def test_numbers_typed_as_text_in_a_workbook():
    book = workbook(Notes=[["Read me"]], Data=[["id", "A", "B"], ["x", "1.234,5", "119.574"], ["y", 2.125, 3000]])
    assert mz.read(book).values.tolist() == [[1234.5, 119574], [2.125, 3000]]


def test_a_stray_byte_does_not_spoil_the_other_names():
    assert mz.read("id,µ1,µ2\n".encode() + b"caf\xe9,100,2000\n").sample_ids == ["µ1", "µ2"]


def test_stray_quotes_swallow_no_rows():
    assert mz.read(b'id\tA\tB\n"5 end\t1\t2\nx\t3\t4\n3 end"\t5\t6\n').values.shape == (3, 2)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (b" \n\n", "the file is empty"),
        (b"id,A,B\n", "no rows of data"),
        (b"just some words\nand more\n", "found no table"),
        (b"id,A\nx,red\ny,blue\n", "no column of numbers"),
        (CLEAN.replace(b"3900.0", b"12 mg"), "row 5, column 3 ('A2') holds '12 mg'"),
        (b"id,A,B\nx,low,low\ny,1,2\nz,3,4\n", "row 2, column 2 ('A') holds 'low'"),
        (b"id,A,B\nx,1,2\ny,3,low\nz,3,low\n", "row 3, column 3 ('B') holds 'low'"),
        (CLEAN.replace(b'"', b""), "row 5 has 5 cells, but the header has 4"),
        (b"id,s1,s2,s3\nx,1,red,3\ny,4,blue,6\n", "row 2, column 3 ('s2') holds 'red'"),
        (CLEAN[:-12], "cut short"),
        (b'id,A,B\nx,"1,234","5,678"\n', "decimal=','"),
        (b"id;A;B\nx;1.5;2.25\ny;3,5;4.5\n", "holds '3,5', but other cells have a decimal point"),
        (bytes(range(256)) * 8, "binary data"),
        (b'{"a": [1, 2]}', "JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
        (workbook(Data=ROWS)[:-40], "damaged or cut short"),
        (b"PAR1\x15" + bytes(99), "damaged or cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubt_is_an_error_that_names_the_place(data, message):
    with pytest.raises(mz.DataError, match=f"^in.csv: .*{re.escape(message)}"):
        mz.read(data, name="in.csv")


def test_limits_on_size():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as file:
        file.writestr("xl/workbook.xml", bytes(70_000_000))
    for data, arguments, message in [
        (CLEAN, {"max_bytes": 50}, "over 50 bytes"),
        (gzip.compress(CLEAN * 100), {"max_bytes": 2000}, "over 2,000 bytes"),
        (gzip.compress(bytes(10**6)) * 5000, {"max_bytes": 10**8}, "over 100,000,000 bytes"),
        (archive.getvalue(), {}, "200 times its size"),
        (b"," * 100_000 + b"\n" * 100_000 + b"1", {}, "cells; the limit"),
        (b"1," * 600_000, {}, "columns; the limit"),
    ]:
        with pytest.raises(mz.CapacityError, match=message):
            mz.read(data, **arguments)


def test_groups_are_matched_by_name():
    sheet = b"batch,file,condition\n1,/data/B1.raw,b\n1,a2,a\n2,A1,a\n2,Z9,z\n"
    table = mz.read(CLEAN, groups=sheet)
    assert table.groups == GROUPS
    assert "that the table lacks: 'Z9'" in table.notes[-1]
    assert mz.read(CLEAN, groups=sheet, group_column="batch").groups == ["2", "1", "1"]
    assert mz.read(CLEAN, groups=b"B1\tb\nA1\ta\nA2\t\n").groups == ["a", None, "b"]
    assert mz.read(CLEAN, groups=dict(zip(SAMPLES, GROUPS, strict=True))).groups == GROUPS
    with pytest.raises(mz.DataError, match="for 1 sample: 'A2'; names that match no sample: 'A7', 'Z9'"):
        mz.read(CLEAN, groups=sheet.replace(b"a2", b"A7"))
    with pytest.raises(mz.DataError, match="'A1' is given several groups"):
        mz.read(CLEAN, groups=sheet.replace(b"Z9", b"A1"))


@pytest.mark.parametrize(
    "arguments",
    [{"features": "up"}, {"format": "maxquat"}, {"columns": "Z"}, {"encoding": "x"}, {"long": "a"}, {"sheet": "a"}],
)
def test_wrong_arguments(arguments):
    with pytest.raises(mz.OptionError):
        mz.read(CLEAN, **arguments)
