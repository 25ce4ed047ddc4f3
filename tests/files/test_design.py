"""Groups, batches, blanks and parents, from arguments, sample sheets and the table itself."""

import io

import anndata
import pandas as pd
import pytest
from lookalikes import EXPORTS, as_text, wide

import mzimpute as mz

NAMES = ["c_1", "c_2", "d_1", "d_2"]
GROUPS = ["c", "c", "d", "d"]
BATCHES = ["1", "2", "1", "2"]
LAST = [False, False, False, True]


def table_of(names=NAMES, before=("id",), cells=(["P1"], ["P2"], ["P3"]), between=()):
    rows = [[*own, *(1000.5 * 7**i + 90 * j for j in range(len(names)))] for i, own in enumerate(cells)]
    return as_text([[*before, *names], *between, *rows], "\t")


def sheet(**columns):
    return as_text([list(columns), *zip(*columns.values(), strict=True)], "\t")


TABLE = table_of()
FILES = [f"{name}.raw" for name in NAMES]
TMT = table_of([f"Reporter intensity corrected {n} {plex}" for plex in "AB" for n in (1, 2)], ["Protein IDs"])
PLEXES = list("AABB")


def design(table):
    return table.groups, table.batches, table.blanks


@pytest.mark.parametrize(
    ("table", "given", "expected"),
    [
        (TABLE, sheet(sample=NAMES, group=GROUPS, Plate=BATCHES), (GROUPS, BATCHES, None)),
        (TABLE, sheet(sample=NAMES, diet=GROUPS, batch=BATCHES, order=[1, 2, 3, 4]), (GROUPS, BATCHES, None)),
        (TABLE, sheet(sample=NAMES, batch=BATCHES), (None, BATCHES, None)),
        (TABLE, sheet(sample=NAMES, blank=["no", "", "FALSE", "yes"]), (None, None, LAST)),
        (TABLE, sheet(sample=NAMES, group=[*"ccd", "Blank"]), ([*"ccd", "Blank"], None, LAST)),
        (TABLE, sheet(sample=NAMES, group=["c", "c", "Buffer", "Empty"]), (["c", "c", "Buffer", "Empty"], None, None)),
        (TABLE, sheet(sample=NAMES, group=list("wxyz"), batch=[1] * 4), (None, None, None)),
        pytest.param(
            TABLE,
            sheet(filename=FILES, SampleType=["SAMPLE", "SAMPLE", "QC", "BLANK"], ATTRIBUTE_Soil=GROUPS),
            (GROUPS, None, LAST),
            id="GNPS",
        ),
        pytest.param(
            TABLE,
            b"".join(f"D:\\x{n}{name}.d\t{name[0]}\t{name[2]}\tDDA+\n".encode() for name in NAMES for n in (1, 2)),
            (GROUPS, None, None),
            id="FragPipe manifest with fractions",
        ),
        pytest.param(TABLE, b"126 c_1\n127N c_2\n127C d_1\n128N d_2\n", (None, None, None), id="FragPipe annotation"),
        pytest.param(
            TABLE,
            sheet(plex=BATCHES, channel=[126, 126, 127, 127], sample=NAMES, sample_name=NAMES, condition=GROUPS),
            (GROUPS, BATCHES, None),
            id="FragPipe experiment annotation",
        ),
        pytest.param(
            TABLE,
            sheet(Name=list("stuvwxyz"), Fraction=[1] * 4 + [2] * 4, Experiment=NAMES * 2, PTM=[False] * 8),
            (None, None, None),
            id="MaxQuant design",
        ),
        pytest.param(
            TABLE, sheet(Run=FILES, BioReplicate=BATCHES, Condition=GROUPS), (GROUPS, None, None), id="MSstats"
        ),
        pytest.param(
            TMT,
            sheet(
                Run=["r1", "r1", "r2", "r2"],
                Channel=["127N", "127C"] * 2,
                Condition=[*"cdc", "Empty"],
                BioReplicate=[1, 2, 3, "Empty"],
                Mixture=PLEXES,
            ),
            ([*"cdc", "Empty"], PLEXES, LAST),
            id="MSstatsTMT",
        ),
        pytest.param(
            TABLE,
            sheet(
                **{"source name": NAMES * 2, "characteristics[disease]": ["none"] * 8},
                **{"comment[label]": ["TMT126", "TMT126", "TMT127", "TMT127"] * 2},
                **{"comment[data file]": [f"{plex}_f{n}.raw" for n in (1, 2) for plex in "abab"]},
                **{"factor value[diet]": GROUPS * 2, "factor value[time]": ["1 h"] * 8},
            ),
            ([f"{group} | 1 h" for group in GROUPS], ["a_f1", "b_f1"] * 2, None),
            id="SDRF",
        ),
    ],
)
def test_sample_sheets(table, given, expected):
    table = mz.read(table, groups=given)
    assert design(table) == expected
    for word, labels in zip(("batches from", "blank from"), expected[1:], strict=True):
        assert any(word in note for note in table.notes) == (labels is not None)


def test_columns_that_may_hold_the_groups_are_named():
    columns = {"sample": NAMES, "diet": GROUPS, "lab": BATCHES}
    with pytest.raises(mz.DataError, match="which of 'diet', 'lab' holds the groups"):
        mz.read(TABLE, groups=sheet(**columns))
    assert design(mz.read(TABLE, groups=sheet(**columns), batches="lab")) == (GROUPS, BATCHES, None)
    table = mz.read(TABLE, groups=sheet(**columns, plex=BATCHES))
    assert (table.groups, table.batches) == (None, BATCHES)
    assert "takes one of 'diet', 'lab'" in table.notes[-2]


def test_arguments():
    by_name = dict(zip(FILES[::-1], BATCHES[::-1], strict=True))
    for batches in ([1, 2, 1, 2], by_name, pd.Series(by_name), sheet(id=NAMES, day=BATCHES)):
        assert mz.read(TABLE, batches=batches).batches == BATCHES
    for blanks in ("d_2", ["d_2.raw"], {"d_2"}, LAST, {"d_2": True}, pd.Series(LAST[::-1], NAMES[::-1])):
        assert mz.read(TABLE, blanks=blanks).blanks == LAST
    assert mz.read(TABLE, blanks="c_1, d_2").blanks == [True, *LAST[1:]]
    assert mz.read(TABLE, groups=sheet(id=NAMES, group=GROUPS, wash=[0, 0, 0, 1]), blanks="wash").blanks == LAST
    for parents in (list("aab"), {"P3": "b", "P1": "a", "P2": "a"}, pd.Series(list("baa"), ["P3", "P2", "P1"])):
        assert mz.read(TABLE, parents=parents).parents == list("aab")


@pytest.mark.parametrize(
    "arguments",
    [{"batches": [1]}, {"batches": __file__}, {"blanks": "e_1"}, {"blanks": NAMES}, {"parents": "x"}, {"parents": [1]}],
)
def test_wrong_arguments(arguments):
    with pytest.raises(mz.OptionError):
        mz.read(TABLE, **arguments)


LABELLED = table_of(between=[["Class", *"ccd", "blank"], ["Batch", *BATCHES]], before=["Metabolite"])


def test_labels_in_the_table_can_be_ignored():
    assert design(mz.read(LABELLED)) == ([*"ccd", "blank"], BATCHES, LAST)
    assert design(mz.read(LABELLED, batches=False, blanks=False))[1:] == (None, [False] * 4)
    assert mz.read(LABELLED, batches="class").batches == [*"ccd", "blank"]
    assert mz.read(LABELLED, groups=sheet(id=NAMES, plex=PLEXES)).groups == [*"ccd", "blank"]


def test_exports_that_name_the_plex():
    assert mz.read(TMT).batches == PLEXES
    names = [f"Abundance: {file}: {mass}, Sample, {mass[-1]}" for file in ("F1", "F2") for mass in ("126", "127N")]
    assert design(mz.read(table_of(names, ["Accession"]))) == (list("6N6N"), ["F1", "F1", "F2", "F2"], None)


def test_study_factors_that_tell_every_sample_apart_are_no_groups():
    text = table_of([f"Abundance: F{n}: Sample, {name[0]}, {name[2]}" for n, name in enumerate(NAMES)], ["Accession"])
    assert design(mz.read(text)) == (None, None, None)
    assert "group of its own; group_column=NAME takes one of 'factor 1'" in mz.read(text).notes[-1]
    assert mz.read(text, group_column="factor 1").groups == GROUPS


def test_perseus_groups_in_a_maxquant_table():
    rows = [["#!{Type}T", *"EEEE"], ["#!{C:Diet}", *GROUPS]]
    assert mz.read(table_of([f"LFQ intensity {n}" for n in NAMES], ["Protein IDs"], between=rows)).groups == GROUPS


@pytest.mark.parametrize(
    ("before", "pattern"),
    [
        (["Sequence", "Leading razor protein"], "Intensity {}"),
        (["Precursor.Id", "Protein.Group", "Genes"], "{}.raw"),
        (["Peptide Sequence", "Protein", "Protein ID"], "{} Intensity"),
        (["EG.PrecursorId", "PG.ProteinGroups"], "{}.PG.Quantity"),
        (["Annotated Sequence", "Master Protein Accessions"], "Abundance: {}"),
        (["peptide", "protein"], "{}"),
    ],
)
def test_peptides_have_their_protein_as_parent(before, pattern):
    cells = [[f"K{i}", *[name] * (len(before) - 1)] for i, name in enumerate(["P1", "P1", ""])]
    text = table_of([pattern.format(name) for name in NAMES], before, cells)
    assert mz.read(text).parents == ["P1", "P1", None]
    assert mz.read(text, parents=False).parents is None
    assert mz.read(text, parents=before[0]).parents == ["K0", "K1", "K2"]


def test_proteins_have_no_parents():
    for name in ("maxquant", "fragpipe", "diann matrix", "diann report", "spectronaut", "proteome discoverer"):
        assert mz.read(EXPORTS[name].text).parents is None, name
    assert mz.read(EXPORTS["diann report"].text, quantity="Precursor.Quantity").parents[:3] == ["P1", "P1", "P2"]


def test_parents_are_cut_with_flagged_rows():
    rows = wide({"Sequence": "K{}", "Leading razor protein": "P{}", "Reverse": ""}, "Intensity {}")
    rows[2][2] = "+"
    assert mz.read(as_text(rows), drop_flagged=True).parents == ["P1", "P3", "P4"]
    assert mz.read(as_text(rows), drop_flagged=True, parents=list("abcd")).parents == list("acd")


def test_the_design_survives_h5ad():
    def through(table):
        table.write(buffer := io.BytesIO(), name="out.h5ad")
        return buffer.getvalue()

    first = through(mz.read(LABELLED, parents=["a", "a", None]))
    table = mz.read(first)
    assert (*design(table), table.parents) == ([*"ccd", "blank"], BATCHES, LAST, ["a", "a", None])
    second = through(mz.read(first, groups=GROUPS, batches=PLEXES, blanks=["c_1"], parents=list("xyy")))
    table = mz.read(second)
    assert (*design(table), table.parents) == (GROUPS, PLEXES, LAST[::-1], list("xyy"))
    assert anndata.read_h5ad(io.BytesIO(second)).obs["group"].tolist() == [*"ccd", "blank"]
