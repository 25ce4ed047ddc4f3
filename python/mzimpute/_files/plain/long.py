"""Long tables of no known software: find the columns of features, samples and values."""

import polars as pl

from mzimpute._base.errors import DataError
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import TEXT, Grid
from mzimpute._files.cells.layout import Layout, Request, choose, listed
from mzimpute._files.cells.vocabulary import is_named, run_name, word_in
from mzimpute._files.exports.declaration import Long
from mzimpute._files.exports.long import Report
from mzimpute._files.roles.columns import named_annotations, numeric_columns
from mzimpute._files.roles.samples import behaviour

# Columns that tell apart the rows of one feature and sample, as parts of the feature's name or of the sample's.
_OF_FEATURE = r"(precursor |product )?charge|fragment( ion)?|adduct|isotope label type|modifications?"
_OF_SAMPLE = rf"{known.GROUP}|(bio ?|tech ?)?rep(licate)?|time( ?point)?|day|week|visit|dose|channel|tissue"
_RUN = rf"{known.SAMPLE}|replicate|(spectrum|source) file|ms ?run( file)?"
_FEW_QUANTITIES = 8
_VALUE_WORD = rf"(?<!\b[pq] ){known.VALUE}|log ?\d* int"


def plain_report(grid: Grid, layout: Layout, request: Request) -> Report | None:
    """A plain table as a long one, if the user says so or its ids repeat as only those of a long table do."""
    header = layout.header
    if request.long is not None:
        feature, sample, values = ([choose("column", name, header)] for name in request.long)
    else:
        if request.columns is not None or grid.width > 40 or len(set(header)) < len(header) - 1:
            return None
        found = _guess(grid, layout)
        if found is None:
            return None
        feature, sample, values = found
        layout.notes.append(
            f"assumed a long table with features in {' + '.join(map(repr, feature))} and samples in "
            f"{' + '.join(map(repr, sample))}; "
            "long=FEATURE,SAMPLE,VALUE names other columns, and columns=PATTERN reads it as a wide one"
        )
    layout.format = "long"
    others = tuple(name for name in header if name and name not in values and [name] != sample)
    group = next((name for name in others if name not in feature and is_named(name, known.GROUP)), None)
    quantities = dict.fromkeys(values, (tuple(feature),))
    return Report(Long("long", (tuple(sample),), quantities, others, group, zeros_are_gaps=False), layout, grid)


def _guess(grid: Grid, layout: Layout) -> tuple[list[str], list[str], list[str]] | None:
    header, rows = layout.header, layout.rows
    columns = numeric_columns(grid, header, rows, range(grid.width))
    numeric = [header[column] for column in columns]
    texts = [name for name in header if name and name not in numeric]
    values = [name for name in numeric if is_named(name, known.VALUE)]
    if not values and len(numeric) == 1 and len(texts) == 2:
        values = numeric
    is_sure = bool(values)
    values = values or [name for name in numeric if word_in(name, _VALUE_WORD)]
    if not values or (not is_sure and len(values) > 3):
        return None
    names = [name for name in header if name in texts or is_named(name, f"{known.ANY_ID}{_OF_SAMPLE}|{_OF_FEATURE}")]
    cells = {name: grid.column(header.index(name), rows) for name in (*names, values[0])}

    def distinct(*columns: str) -> int:
        return pl.DataFrame({name: cells[name] for name in columns}).n_unique()

    levels = {name: count for name in names if name and (count := distinct(name)) < len(rows)}
    keys = [name for name in levels if name in texts or is_named(name, known.ANY_ID)]
    pairs = _pairs(sorted(keys, key=lambda name: -levels[name]), is_sure)
    if not pairs:
        return None
    feature, sample = ([name] for name in max(pairs, key=lambda pair: distinct(*pair)))
    # Where few peptides are seen twice, a protein seems to name the rows well enough. But it would merge them.
    peptide = next((name for name in texts if is_named(name, known.PEPTIDE)), feature[0])
    is_of_proteins = distinct(*feature, *sample, values[0]) == distinct(*feature, *sample) < len(rows)
    feature = [peptide] if distinct(peptide) > distinct(*feature) and not is_of_proteins else feature
    for name in levels:
        count = distinct(*feature, *sample)
        if count < distinct(*feature, *sample, values[0]) and count < distinct(*feature, *sample, name):
            if is_named(name, _OF_FEATURE):
                feature.append(name)
            elif is_named(name, _OF_SAMPLE):
                sample.append(name)
    is_unique = distinct(*feature, *sample) == len(rows)
    # Several further columns of numbers are the samples or features of a wide table whose ids happen to repeat.
    further = set(numeric).difference(names, values, (header[c] for c in named_annotations(header, columns)))
    if len(further) >= 3 and not (is_unique and is_named(sample[0], known.SAMPLE)):
        return None
    return (feature, sample, values) if is_sure or is_unique else None


def refuse_if_long(grid: Grid, layout: Layout) -> None:
    """Refuse to take the quantities of a long table for samples or features.

    Its rows are named by no one column, but by two that cross, and its numbers are not alike as samples are.
    """
    header, rows = layout.header, layout.rows[:5000]
    if len(rows) < 6 or len(layout.columns) > 40:
        return
    others = layout.other_columns[:80]
    is_text = (grid.cell_types(rows[:50], others) == TEXT).mean(axis=0) > 0.9
    keys = [c for c, own in zip(others, is_text, strict=True) if own or is_named(header[c], known.SAMPLE)]
    cells = {column: grid.column(column, rows) for column in keys}
    levels = {column: own.n_unique() for column, own in cells.items()}
    if len(keys) < 2 or (layout.id_column in levels and levels[layout.id_column] > 0.9 * len(rows)):
        return
    keys = [column for column in keys if 1 < levels[column] <= 0.7 * len(rows)]
    runs = [c for c in keys if is_named(header[c], _RUN) or all(run_name(name) != name for name in cells[c][:5])]
    are_alike = len(behaviour(grid, layout, layout.columns)[1].alike) >= max(2, 0.7 * len(layout.columns))
    are_quantities = any(word_in(header[column], _VALUE_WORD) for column in layout.columns)
    if layout.features == "rows" and are_alike and not (runs and are_quantities):
        return
    for sample in runs or sorted(keys, key=levels.__getitem__)[:10]:
        for feature in sorted(set(keys) - {sample}, key=lambda column: -levels[column])[:5]:
            pairs = pl.DataFrame({"a": cells[feature], "b": cells[sample]}).n_unique()
            if pairs < max(1.4 * max(levels[feature], levels[sample]), 0.5 * len(rows)):
                continue
            names = listed([header[column] for column in layout.columns], 3)
            problem = f"the table seems to have a row for each {header[feature]!r} and {header[sample]!r}"
            remedy = "if it is a long one, name its columns with long=FEATURE,SAMPLE,VALUE"
            if layout.features == "rows" or are_quantities or is_named(header[feature], known.FEATURE):
                raise DataError(f"{problem}: {remedy}; if not, choose among {names} with columns=PATTERN")
            # Subjects at several times cross as well.
            if not runs and len(layout.columns) < _FEW_QUANTITIES:
                layout.doubt(f"{problem}, and {names} are taken for features: {remedy}")
            return


def _pairs(keys: list[str], is_sure: bool) -> list[tuple[str, str]]:
    """The columns that may name feature and sample. Unless that of the values is sure, their names must say so."""
    samples = [name for name in keys if is_named(name, known.SAMPLE)]
    features = [name for name in keys if is_named(name, known.FEATURE) and name not in samples]
    rest = [name for name in keys if name not in samples + features]
    if features and not samples and is_sure:
        samples = [name for name in rest if is_named(name, _OF_SAMPLE)]
    if not samples and len(keys) == 2 and is_sure:
        # Reshaping calls its column of former headers "variable" or "name", whatever they were.
        samples = [max(features[::-1], key=lambda name: name.lower() == "variable")] if len(features) == 2 else rest
    features = features if features or not is_sure else rest[:1]
    return [(feature, sample) for feature in features for sample in samples if feature != sample]
