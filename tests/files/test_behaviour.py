"""Columns and rows are judged by how they behave, whatever their names."""

import itertools
import warnings

import numpy as np
import pytest
from lookalikes import EXPORTS, VALUES, as_text, cells
from numpy.testing import assert_array_equal

import mzimpute as mz
from support import ROOT

NAMES = ["liver", "brain", "heart", "lung", "skin", "bone"]
NUMBERED = ["c_1", "c_2", "c_3", "t_1", "t_2", "t_3"]
RNG = np.random.default_rng(0)
COUNT = 40
LEVELS = RNG.normal(13, 2, (COUNT, 1))
TABLE = np.exp(LEVELS + RNG.normal(0, 0.3, (COUNT, 6))).round(1)
TABLE[RNG.random(TABLE.shape) < 0.06] = np.nan


def unknown_words():
    return ("".join(parts) for parts in itertools.product(["zo", "ku", "vi", "pe"], ["rk", "mb", "ld", "x"], "aeiou"))


def text_of(columns, above=(), below=(), corner="id"):
    pairs = list(columns.items() if isinstance(columns, dict) else columns)
    rows = zip((f"F{index}" for index in range(COUNT)), *(cells(own) for _, own in pairs), strict=True)
    return as_text([*above, [corner, *(name for name, _ in pairs)], *rows, *below])


def samples(names=NAMES, values=TABLE):
    return dict(zip(names, values.T, strict=True))


def rounded(values):
    return np.array([float(f"{value:.3g}") for value in values])


def sparse(values):
    return np.where(RNG.random(COUNT) < 0.6, np.nan, values)


ANNOTATIONS = {
    "m/z": RNG.uniform(100, 1200, COUNT).round(4),
    "score of some": sparse(RNG.uniform(0.7, 1, COUNT).round(3)),
    "peptides": np.ceil(np.exp(0.4 * LEVELS[:, 0] - 3.5 + RNG.normal(0, 0.3, COUNT))),
    "coverage": (4 * LEVELS[:, 0] - 25 + RNG.normal(0, 3, COUNT)).round(1),
    "constant": np.full(COUNT, 5e5),
    "fold change": RNG.normal(0, 1, COUNT),
    "share of the total": np.nanmean(TABLE, axis=1) / np.nansum(TABLE),
    "sum": np.nansum(TABLE, axis=1),
    "rough sum": np.nansum(TABLE, axis=1) * RNG.uniform(1, 1.15, COUNT),
    "rounded mean": rounded(np.nanmean(TABLE, axis=1)),
    "rough mean": np.nanmean(TABLE, axis=1) * RNG.uniform(0.98, 1.02, COUNT),
    "mean of a group": np.nanmean(TABLE[:, 3:], axis=1),
    "median": np.nanmedian(TABLE, axis=1),
    "maximum": np.nanmax(TABLE, axis=1),
    "deviation": np.nanstd(TABLE, axis=1, ddof=1),
}


@pytest.mark.parametrize("kind", ANNOTATIONS)
def test_an_annotation_is_no_sample_and_is_named(kind):
    for columns in (samples() | {"zork": ANNOTATIONS[kind]}, {"zork": ANNOTATIONS[kind]} | samples(NUMBERED)):
        table = mz.read(text_of(columns))
        assert_array_equal(table.values, TABLE)
        assert any("annotations: 'zork'" in note for note in table.notes)


def test_annotations_may_outnumber_the_samples_and_be_numbered():
    annotations = {f"v{number}": own for number, own in enumerate(list(ANNOTATIONS.values())[:8])}
    assert mz.read(text_of(annotations | samples())).sample_ids == NAMES


def test_annotations_of_logs_and_of_ratios():
    logs = np.log2(TABLE).round(3)
    for values in (logs, logs - np.nanmean(logs, axis=1, keepdims=True)):
        columns = {"zork": ANNOTATIONS["m/z"], "kumb": ANNOTATIONS["peptides"]} | samples(values=values)
        assert mz.read(text_of(columns)).sample_ids == NAMES


NOISE = np.exp(RNG.normal(8, 1, COUNT)).round(1)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("zork", sparse(NOISE * 20)),
        ("zork", (np.exp(LEVELS[:, 0] - 3 + RNG.normal(0, 0.5, COUNT))).round(1)),
        ("zork", (np.nanmean(TABLE, axis=1) * np.exp(RNG.normal(0, 0.08, COUNT))).round(1)),
        ("MeOH", NOISE),
        ("t_4", NOISE),
        ("t_4", np.zeros(COUNT)),
        ("zork.mzML.gz", NOISE),
        ("Pool", np.nanmean(TABLE, axis=1)),
    ],
    ids=["sparse blank", "dilution", "unnamed pool", "solvent", "failed run", "empty run", "raw file", "pool"],
)
def test_blanks_failed_runs_and_pools_are_samples(name, values):
    assert mz.read(text_of(samples(NUMBERED) | {name: values})).sample_ids == [*NUMBERED, name]


def test_nearly_empty_samples_that_were_filled_before_stay():
    gapped = np.where(np.random.default_rng(1).random(TABLE.shape) < [0, 0, 0.7, 0.7, 0.7, 0.97], np.nan, TABLE)
    values = np.where(np.isnan(gapped), np.nanmin(TABLE, axis=1, keepdims=True) / 2, gapped)
    assert mz.read(text_of(samples(values=values))).sample_ids == NAMES


def test_a_doubtful_column_gets_a_warning_that_names_it():
    text = text_of(samples() | {"zork": RNG.permutation(np.nan_to_num(TABLE[:, 0], nan=5e5))})
    with pytest.warns(mz.ImputationWarning, match="unlike the others: 'zork'; columns=PATTERN settles it"):
        assert mz.read(text).sample_ids == [*NAMES, "zork"]
    assert mz.read(text, columns=NAMES).sample_ids == NAMES


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("noise", [0.3, 2])
def test_an_annotation_on_the_samples_scale_gets_a_warning_wherever_it_stands(place, noise):
    rng = np.random.default_rng(2)
    values = np.exp(rng.normal(13, 1.5, (300, 1)) + rng.normal(0, noise, (300, 6))).round(1)
    header = ["id", *NAMES[:place], "zork", *NAMES[place:]]
    mixed = np.insert(values, place, rng.permutation(values[:, 0]), axis=1)
    with pytest.warns(mz.ImputationWarning, match="unlike the others: 'zork';"):
        mz.read(as_text([header, *([f"F{index}", *row] for index, row in enumerate(mixed))]))
    clean = as_text([["id", *NAMES], *([f"F{index}", *row] for index, row in enumerate(values))])
    assert mz.read(clean).sample_ids == NAMES


def test_a_complete_column_among_ratios_with_gaps_gets_a_warning():
    rng = np.random.default_rng(2)
    ratios = np.where(rng.random((COUNT, 6)) < 0.35, np.nan, rng.normal(0, 1, (COUNT, 6)))
    with pytest.warns(mz.ImputationWarning, match="unlike the others: 'zork';"):
        mz.read(text_of(samples(values=ratios) | {"zork": rng.normal(0, 1, COUNT)}))


def blocks(first, second, other):
    """Both interleaved and one after the other."""
    pairs = [
        [(mark.format(name), own) for name, own in samples(NUMBERED, values).items()]
        for mark, values in ((first, TABLE), (second, other))
    ]
    return [*pairs[0], *pairs[1]], [pair for both in zip(*pairs, strict=True) for pair in both]


HEIGHTS = TABLE / RNG.uniform(4, 9, (COUNT, 1)) * np.exp(RNG.normal(0, 0.05, TABLE.shape))


@pytest.mark.parametrize(
    ("first", "second", "other"),
    [
        ("{}_LFQ", "{}", np.exp(LEVELS + RNG.normal(0, 0.3, TABLE.shape))),
        ("abundance_{}", "raw_abundance_{}", TABLE * 1.1),
        ("{} zork", "{} kumb", HEIGHTS),
        ("{}", "{}.1", TABLE * RNG.uniform(0.8, 1.2, 6)),
        ("{} zork", "{} kumb", RNG.uniform(1, 20, (COUNT, 1)) + RNG.normal(0, 0.02, TABLE.shape)),
    ],
    ids=["words", "nested words", "unknown words", "names made unique", "retention times"],
)
def test_two_quantities_never_share_a_matrix(first, second, other):
    for columns in blocks(first, second, other):
        assert_array_equal(mz.read(text_of(columns)).values, TABLE)


def test_the_same_names_twice():
    assert mz.read(text_of(blocks("{}", "{}", HEIGHTS)[0])).quantities == ("block 1", "block 2")
    with pytest.warns(mz.ImputationWarning, match="may be another quantity"):
        mz.read(text_of(blocks("{}", "{}", np.exp(LEVELS + RNG.normal(0, 0.3, TABLE.shape)))[0]))


@pytest.mark.parametrize(
    ("first", "second"), [("{}_pre", "{}_post"), ("{}_r1", "{}_r2"), ("low_conc_{}", "high_conc_{}")]
)
def test_paired_samples_and_replicates_are_no_quantities(first, second):
    again = np.nan_to_num(TABLE, nan=4e5) * np.exp(RNG.normal(0, 0.05, TABLE.shape))
    assert mz.read(text_of(blocks(first, second, again)[0])).values.shape == (COUNT, 12)


def test_repeated_names_are_no_sample_ids():
    columns = blocks("RT", "Area", HEIGHTS)[1]
    table = mz.read(text_of(columns, above=[["", *(cell for name in NAMES for cell in (name, ""))]]))
    assert (table.sample_ids, table.quantity) == (NAMES, "area")
    table = mz.read(text_of(zip(["r1", "r2", "r3"] * 2, TABLE.T, strict=True), above=[["", "c", "", "", "t", "", ""]]))
    assert (table.sample_ids[2:4], table.groups) == (["c r3", "t r1"], list("cccttt"))


def test_a_long_table_of_unknown_names_is_no_wide_one():
    rows = [
        [f"F{i}", NAMES[j], 2 + i / 3, own, 0.05 + j / 99] for i in range(9) for j, own in enumerate(cells(TABLE[i]))
    ]
    text = as_text([list(itertools.islice(unknown_words(), 5)), *rows])
    with pytest.warns(mz.ImputationWarning, match=r"a row for each 'zorka' and 'zorke'.*long="):
        mz.read(text)
    with pytest.raises(mz.DataError, match=r"a row for each 'zorka' and 'zorke'.*long="):
        mz.read(text.replace(b"zorko", b"Area of the peak"))
    assert_array_equal(mz.read(text, long=["zorka", "zorke", "zorko"]).values, TABLE[:9])


def test_sparse_peptides_are_not_merged_into_proteins():
    rows = [["P1", "AK", "a", 1000], ["P1", "CK", "b", 2000], ["P2", "DK", "a", 3000], ["P2", "EK", "b", 4000]]
    assert mz.read(as_text([["protein", "peptide", "run", "intensity"], *rows])).values.shape == (4, 2)


@pytest.mark.parametrize("pattern", ["{}", "LFQ intensity {}"])
@pytest.mark.parametrize(
    "footer",
    [
        [["zork", *np.nansum(TABLE, axis=0)]],
        [["", *1.03 * np.nansum(TABLE, axis=0)]],
        [["zork", *rounded(np.nanmean(TABLE, axis=0))], ["kumb", *np.nanstd(TABLE, axis=0, ddof=1)]],
        [["zork", *np.nanmedian(TABLE, axis=0)]],
        [["Total", *range(6)]],
        [[], ["zork", *range(1, 7)], ["LOD", *range(1, 7)]],
        [["zork", *["µM"] * 6]],
        [[], *([f"F{index}", *range(1, 7)] for index in range(COUNT))],
    ],
    ids=["sum", "rough sum", "mean and sd", "median", "named", "set off", "units", "second table"],
)
def test_footers_are_no_features(pattern, footer):
    table = mz.read(text_of(samples(map(pattern.format, NUMBERED)), below=footer, corner="Protein IDs"))
    assert_array_equal(table.values, TABLE)
    assert any("summary row" in note or "first table" in note for note in table.notes)


def test_rows_below_the_header_that_are_no_features():
    header, _, body = text_of(samples(NUMBERED)).partition(b"\n")
    for row in (["zork", 4, 2, 6, 1, 3, 5], ["zork", 1, 1, 2, 2, 1, 2], ["zork", *np.nansum(TABLE, axis=0)]):
        assert_array_equal(mz.read(header + b"\n" + as_text([row]) + body).values, TABLE)
    header, _, body = EXPORTS["diann matrix"].text.partition(b"\n")
    assert_array_equal(mz.read(header + b"\n" + b"\t" * 4 + b"\tcps" * 3 + b"\n" + body).values, VALUES)


def test_a_feature_as_high_as_all_others_together_stays():
    albumin = np.nansum(TABLE, axis=0) * np.array([0.9, 1.1, 1, 0.8, 1.2, 1])
    assert len(mz.read(text_of(samples(), below=[["ALB", *albumin]])).values) == COUNT + 1


def test_metadata_and_totals_beside_features_in_columns():
    rows = [[f"s{j}", 70.5 + j, "plasma", *cells(own), np.nansum(own)] for j, own in enumerate(TABLE.T)]
    header = ["sample", "zork", "kumb", *itertools.islice(unknown_words(), COUNT), "vild"]
    assert_array_equal(mz.read(as_text([header, *rows])).values, TABLE)


def renamed(text, table):
    """With unknown words over all columns that hold neither the samples nor the ids."""
    layout, lines = table._origin.layout, text.splitlines()
    separator = table._origin.grid.dialect.separator
    kept, words = {*layout.columns, layout.id_column}, unknown_words()
    lines[layout.header_row] = separator.join(n if c in kept else next(words) for c, n in enumerate(layout.header))
    return "\n".join([*lines, ""]).encode()


CASES = ROOT / "tests" / "data" / "exports"
_NAMED = ("sage_lfq.tsv", "sage_lfq_gz.tsv", "peaks_features.csv", "elmaven.csv", "groups_maxquant_table.txt")
# With features in rows, and in no sections that only their own marks delimit.
RENAMED = {name: (CASES / name).read_text() for name in _NAMED} | {
    name: export.text.decode()
    for name, export in EXPORTS.items()
    if export.format.startswith(
        ("maxquant", "fragpipe", "diann_m", "sage", "peaks", "mzmine", "xcms", "elm", "metaboli")
    )
    or export.format in ("spectronaut", "proteome_discoverer", "compound_discoverer")
}


@pytest.mark.parametrize("name", RENAMED)
def test_exports_with_their_annotations_renamed(name):
    table = mz.read(RENAMED[name].encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mz.ImputationWarning)
        assert_array_equal(mz.read(renamed(RENAMED[name], table)).values, table.values)
