"""Feature finders of untargeted metabolomics: MZmine, MS-DIAL, XCMS, El-MAVEN, OpenMS and notame."""

from itertools import count

import numpy as np

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named, run_name
from mzimpute._files.exports.declaration import Wide
from mzimpute._files.roles.order import doubt_order


def _class_statistics(grid: Grid, layout: Layout) -> None:
    """The last columns are each class's average and then its deviation, under the same names."""
    rows, names = layout.label_rows.values(), layout.column_ids
    statistics = [column for column in layout.columns if any(row[column] in ("Average", "Stdev") for row in rows)]
    if not statistics:  # the row that says so was removed
        classes = next((n for n in range(len(names) // 3, 0, -1) if names[-2 * n : -n] == names[-n:]), 0)
        if classes:
            values = np.nan_to_num(rough_numbers(grid, layout.rows[:500], layout.columns))
            # Unlike a sample that was injected twice, a statistic never exceeds all the samples, but for rounding.
            if (values[:, -2 * classes :].max(axis=1) <= values[:, : -2 * classes].max(axis=1) + 1).all():
                statistics = layout.columns[-2 * classes :]
    layout.set_aside(statistics, "class averages and deviations")


def _peak_counts(grid: Grid, layout: Layout) -> None:
    """After `npeaks` comes, for each class, the number of its samples that have the peak."""
    values = rough_numbers(grid, layout.rows[:500], layout.columns)
    counts = ((values == np.round(values)) & (values <= len(layout.columns))).all(axis=0)
    layout.set_aside(np.array(layout.columns)[np.logical_and.accumulate(counts)].tolist(), "peak counts")


def _maps(grid: Grid, layout: Layout) -> None:
    """OpenMS numbers its samples, and lists their files and labels in rows of their own."""
    rows = (grid.column(0) == "MAP").arg_true().to_list() * (grid.width > 3)
    maps = {cells[1]: (run_name(cells[2]), cells[3]) for cells in map(grid.row, rows)}
    files = [maps.get(number, ("", ""))[0] for number in layout.column_ids]
    names = files if len(set(files)) == len(files) else [" ".join(maps.get(n, ())).strip() for n in layout.column_ids]
    if all(names) and len(set(names)) == len(names):
        layout.column_ids = names


def _sample_ids(grid: Grid, layout: Layout) -> None:
    """In notame's layout the header is merely the last of the rows that describe the samples."""
    above = grid.head[: layout.header_row]
    corners = [at for cells in above for at, cell in enumerate(cells) if is_named(cell, "injection order")]
    doubt_order(layout, corners[:1])
    cells = next((own for name, own in layout.label_rows.items() if is_named(name, "sample id")), layout.header)
    numbers = count(1)  # notame lets all pools be called "QC", and numbers them
    names = (cells[column] or layout.header[column] for column in layout.columns)
    layout.column_ids = [f"QC_{next(numbers)}" if name == "QC" else name for name in names]


_MASS_AND_TIME = ("Mass|(Average )?m.?z|Molecular ?Weight", "RT|Retention ?time.*|Average Rt.*")
_CONSENSUS = ("row ID", ("mz_cf", "rt_cf")), {"intensity": r"intensity_(?P<id>\d+)"}

WIDE = (
    Wide(
        "mzmine_legacy",
        ("row ID|row m[/.]z",),
        ("row ID", ("row m[/.]z", "row retention time")),
        {name: f"(?P<id>.+?)(?: filtered)? {name}" for name in ("Peak area", "Peak height")},
    ),
    Wide(
        "mzmine_legacy",  # with "Peak area" taken out of the names
        ("row ID", "row m[/.]z", "row retention time", "partners"),
        ("row ID",),
        after="partners|neutral M mass",
    ),
    Wide(
        "mzmine_modular",
        ("datafile[:.].+",),
        ("id", ("mz", "rt")),
        {name: rf"datafile[:.](?P<id>[^:]+)[:.]{name}" for name in ("area", "height", "norm_area", "norm_height")},
    ),
    Wide(
        "msdial",
        (r"Alignment ID|Average Rt.min.", "Average (Mz|RI)|Quant mass"),
        ("Alignment ID", ("Average Mz|Quant mass", "Average Rt.*")),
        after="MS.MS spectrum|EI spectrum|MS1 isotopic spectrum|Spectrum reference file name",
        annotations=r"(Average|Reference|Annotation|Isotope|Matched) .*|.*(dot product|similarity|%)",
        group="Class",
        amend=_class_statistics,
    ),
    Wide(
        "xcms",
        ("mzmin", "mzmax", "rtmin", "rtmax", "npeaks"),
        ("(row )?names?|feature( id)?", "", ("mz|mzmed", "rt|rtmed")),
        after="npeaks",
        annotations="ms_level|peakidx|isotopes|adduct|pcgroup|metlin|(multi_)?(count|perc)",
        amend=_peak_counts,
    ),
    Wide(
        "elmaven",
        ("goodPeakCount", "medMz", "medRt"),
        ("groupId", "compound", ("medMz", "medRt")),
        annotations="label|(meta)?groupId|goodPeakCount|med(Mz|Rt)|maxQuality|compound(Id)?|(expectedRt|ppm)Diff|parent",
    ),
    Wide("openms", (), *_CONSENSUS, tags=("#CONSENSUS", "CONSENSUS"), amend=_maps),
    Wide("openms", ("#?rt_cf", "mz_cf"), *_CONSENSUS),
    Wide(
        "notame",
        _MASS_AND_TIME,
        ("Feature ID", _MASS_AND_TIME),
        above="Injection order",
        group="Group",
        amend=_sample_ids,
    ),
)
