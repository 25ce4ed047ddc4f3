"""Several quantities of the same samples side by side, such as areas and heights. They never share a matrix.

Blocks are columns whose names differ by a start or an end that each block shares. "ctrl_1" and "drug_1" do so too, so
it also takes words for quantities, or values which show that one measurement stands there twice.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout, choose, listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named, word_in, words
from mzimpute._files.roles.columns import annotations_note, some_rows
from mzimpute._files.roles.label_rows import spanned
from mzimpute._files.roles.resemblance import intensity_likeness
from mzimpute._files.roles.statistics import line_means, line_spreads, on_log_scale

# The column of each sample, by what is left of its name.
Block: TypeAlias = dict[str, int]

# In order of preference. "" stands for names without any mark.
_PREFERRED = (
    *("(max )?lfq", "intensit(y|ies)", "areas?", "abundances?", "heights?", "conc(entrations?)?", ""),
    *("norm(ali[sz]ed)?", "raw", "i ?baq", "quantity", "amount", "resp(onse)?", "signal"),
)
_QUANTITY = "|".join(word for word in _PREFERRED if word and word not in ("norm(ali[sz]ed)?", "raw"))
# Words that tell quantities apart, but may name a group of samples as well.
_VARIANT = r"raw|norm(ali[sz]ed)?|corrected|scaled|imputed|log ?\d*|unique|razor|peak|counts?|spectral"
_NO_INTENSITY = rf"{known.PROPERTY}|{known.STATISTIC}|time|spec|spectra|sn"
_WORDED = rf"(({_QUANTITY}|{_VARIANT}|{_NO_INTENSITY}|total|results) ?)*"
_REPLICATE = r"\d+|[a-z]|(r|rep|replicate|tech|bio|inj|run|re ?run|dup|redo|repeat) ?\d*"
_UNMARKED = "unmarked"
_MOST_TRIED = 6


class _Family(NamedTuple):
    """Blocks by their marks, in the file's order. `samples` are in all of them, or nearly."""

    blocks: dict[str, Block]
    samples: list[str]


def one_quantity(grid: Grid, layout: Layout, columns: list[int], wanted: str | None, *, by_values: bool) -> list[int]:
    """The columns of one quantity. Values can tell only if the columns are samples, and if names have not yet."""
    if layout.quantities or len(columns) < 4:
        return columns
    titles = _titles(grid, layout, columns)
    names = {column: words(f"{titles.get(column, '')} {layout.header[column]}") for column in columns}
    families = _repeated(names) or _repeated(_as_typed(layout.header, columns)) * (not titles) or _families(names)
    if by_values and not titles:
        _doubt_titles(grid, layout, columns)
    for tried, family in enumerate(families):
        if by_values and tried == _MOST_TRIED:
            break
        is_worded = _differ_in_words(family)
        if not (by_values or is_worded):
            continue
        shared = [sample for sample in family.samples if all(sample in own for own in family.blocks.values())][:12]
        rows = some_rows(layout.rows, 40)
        values = {mark: rough_numbers(grid, rows, [own[s] for s in shared]) for mark, own in family.blocks.items()}
        if len(shared) < 2:
            continue
        offered = _by_preference(values, titled=bool(titles))
        others = [mark for mark in values if mark != offered[0]]
        is_repeat = "block 1" in values and _stand_apart(family, columns)
        if not (is_worded or is_repeat or all(_is_same_measurement(values[offered[0]], values[m]) for m in others)):
            if doubt := _doubt(layout, family):
                layout.doubt(doubt)
                break
            continue
        # "A total intensity" and "A unique intensity" are one block against their counts, but two quantities.
        inner = _families({column: names[column] for column in family.blocks[offered[0]].values()})
        if offered[0] and not titles and any(map(_differ_in_words, inner)):
            continue
        spelt = {words(title): title for title in titles.values()}
        labels = {spelt.get(mark, mark) or _UNMARKED: mark for mark in offered}
        layout.quantities = tuple(labels)
        layout.quantity = layout.quantities[0] if wanted is None else choose("quantity", wanted, layout.quantities)
        taken = sorted(family.blocks[labels[layout.quantity]].values())
        known_blocks = {column for mark in offered for column in family.blocks[mark].values()}
        if rest := [column for column in columns if column not in known_blocks]:
            layout.notes.append(annotations_note(layout.header, rest))
        return taken
    return columns


def sample_names(grid: Grid, layout: Layout) -> list[str]:
    """The header of the chosen columns. Where that repeats, their titles, or both together."""
    header = [layout.header[column] for column in layout.columns]
    if len(set(header)) == len(header) or not (titles := _titles(grid, layout, layout.columns)):
        return header
    own = [titles.get(column, "") for column in layout.columns]
    if len(set(own)) == len(own):
        return own
    return [f"{title} {name}".strip() for title, name in zip(own, header, strict=True)]


def _titles(grid: Grid, layout: Layout, columns: Sequence[int]) -> dict[int, str]:
    """If most names repeat, the cells of a row near the header that tell their columns apart."""
    counts = Counter(layout.header[column] for column in columns)
    repeated = [column for column in columns if counts[layout.header[column]] > 1]
    if len(repeated) < 4 and len(repeated) < len(columns):
        return {}
    rows = [spanned(cells, repeated) for cells in _near_header(grid, layout)]
    fits = [row for row in rows if len({(row[c], layout.header[c]) for c in repeated}) == len(repeated) > 0]
    best = min(fits, key=lambda row: len({row[column] for column in repeated}), default=None)
    return {} if best is None else {column: best[column] for column in repeated}


def _doubt_titles(grid: Grid, layout: Layout, columns: Sequence[int]) -> None:
    """Titles of quantities stand over names that repeat, but do not tell them apart."""
    twice = [name for name, count in Counter(layout.header[column] for column in columns).items() if count > 1]
    for cells in _near_header(grid, layout) if twice else ():
        if len(titles := [*dict.fromkeys(cell for cell in cells if word_in(cell, _QUANTITY))]) > 1:
            return layout.doubt(f"cannot tell which of the titles {listed(titles, 3)} is over {listed(twice, 3)}")
    return None


def _near_header(grid: Grid, layout: Layout) -> list[list[str]]:
    return [*grid.head[: layout.header_row or 0][-12:], *layout.label_rows.values()]


def _as_typed(header: Sequence[str], columns: Sequence[int]) -> dict[int, str]:
    """The names without what R and pandas add to make them differ: "A.1" after "A", or "A...7"."""
    names = set(header)
    found = {column: re.fullmatch(r"(.+?)(\.\d|\.\.\.\d+)", header[column]) for column in columns}
    return {c: own[1] if own and (own[1] in names or len(own[2]) > 3) else header[c] for c, own in found.items()}


def _repeated(names: dict[int, str]) -> list[_Family]:
    """The same names again and again, with nothing to tell the blocks apart but their order."""
    columns = defaultdict(list)
    for column, name in names.items():
        columns[name].append(column)
    repeated = {name: own for name, own in columns.items() if name and len(own) > 1}
    counts = {len(own) for own in repeated.values()}
    if len(repeated) < 2 or len(counts) > 1 or 2 * max(counts) * len(repeated) < len(names):
        return []
    blocks = [{name: own[number] for name, own in repeated.items()} for number in range(max(counts))]
    return [_Family({f"block {number}": block for number, block in enumerate(blocks, 1)}, list(repeated))]


def _families(names: dict[int, str]) -> Iterator[_Family]:
    """Every set of blocks that the names allow, those of most samples first."""
    marked: dict[tuple[str, bool], Block] = defaultdict(dict)
    for column, name in names.items():
        parts = name.split()
        for cut in range(1, len(parts)) if len(parts) < 20 else ():
            start, end = " ".join(parts[:cut]), " ".join(parts[cut:])
            marked[start, True][end], marked[end, False][start] = column, column
    marked = {key: block for key, block in marked.items() if len(block) > 1}
    marked["", True] = marked["", False] = {name: column for column, name in names.items()}
    keys = sorted(marked, key=lambda key: (-len(marked[key]), -len(key[0])))[:200]
    seen = set()
    for mark, side in keys:
        samples = marked[mark, side].keys()
        if not mark:
            continue
        marks = [m for m, own in keys if own == side and len(samples & marked[m, side].keys()) >= 0.8 * len(samples)]
        if len(marks) < 2 or (frozenset(marks), side) in seen:
            continue
        seen.add((frozenset(marks), side))
        # "A LFQ intensity" ends in "intensity" too, and belongs to the longer mark.
        owner = {column: m for m in sorted(marks, key=len) for column in marked[m, side].values()}
        blocks = {m: {name: c for name, c in marked[m, side].items() if owner[c] == m} for m in marks}
        if all(blocks.values()):
            yield _Family(dict(sorted(blocks.items(), key=lambda item: _place(item[1], samples))), list(samples))


def _place(block: Block, samples: Collection[str]) -> int:
    return min((column for name, column in block.items() if name in samples), default=0)


def _differ_in_words(family: _Family) -> bool:
    """Whether some mark is wholly words for a quantity that another's are not."""
    are_numbers = all(sample.isdigit() for sample in family.samples)
    for mark in filter(lambda mark: word_in(mark, f"{_QUANTITY}|{_VARIANT}"), family.blocks):
        for other in family.blocks:
            own = " ".join(word for word in mark.split() if word not in other.split())
            theirs = " ".join(word for word in other.split() if word not in mark.split())
            if own and is_named(own, _WORDED):
                if is_named(theirs, _WORDED if word_in(own, _QUANTITY) else rf"(({_VARIANT}) ?)*"):
                    return True
                if word_in(own, _QUANTITY) and not are_numbers:
                    return True
    return False


def _by_preference(values: dict[str, Floats], *, titled: bool) -> list[str]:
    """The marks of the blocks that may hold intensities."""
    likeness = {mark: float(intensity_likeness(own).mean()) for mark, own in values.items()}

    common = set.intersection(*(set(mark.split()) for mark in values))

    def rank(mark: str) -> tuple[bool, bool, bool, float, bool, int]:
        is_plain = is_named(" ".join(word for word in mark.split() if word not in common), _WORDED)
        fits = (i for i, word in enumerate(_PREFERRED) if (word_in(mark, word) if word else not mark))
        place = next(fits, len(_PREFERRED))
        is_known = place < len(_PREFERRED)
        order = -round(np.log2(likeness[mark] + 0.01) / 2) if not is_known else 0 if titled else place
        is_empty = not np.nan_to_num(values[mark]).any()
        length = int(word_in(mark, "raw") is not None) if titled else len(mark.split())
        return is_empty, not is_known, not (is_plain or titled), order, word_in(mark, "log") is not None, length

    named = [mark for mark in values if word_in(mark, _QUANTITY) and not word_in(mark, f"{known.STATISTIC}|counts?")]
    return sorted([m for m in values if m in named or not word_in(m, _NO_INTENSITY)] or values, key=rank)


def _is_same_measurement(one: Floats, other: Floats) -> bool:
    """Whether two blocks differ by little more than a factor for each feature and one for each sample."""
    one, other = on_log_scale(one), on_log_scale(other, like=one)
    ratio = other - one
    if (~np.isnan(ratio)).sum() < 12:
        return False

    def residual(cells: Floats) -> float:
        cells = np.where(np.isnan(ratio), np.nan, cells)
        for axis in (0, 1) * 4:
            cells = cells - np.expand_dims(line_means(cells, axis), axis)
        return float(line_spreads(cells.ravel(), 0))

    between, within = residual(ratio), min(residual(one), residual(other))
    # Replicate injections are close as well, but lie on one level and lose different values.
    has_same_gaps = np.isnan(one).sum() >= 3 and (np.isnan(one) == np.isnan(other)).all()
    is_shifted = abs(float(line_means(ratio.ravel(), 0))) > np.log(3)
    return between < min(0.01, within / 5) or (between < 0.7 * within and bool(has_same_gaps or is_shifted))


def _stand_apart(family: _Family, columns: list[int]) -> bool:
    """Whether something other than a sample stands before the last block."""
    return _are_in_turn(family) and min(list(family.blocks.values())[-1].values()) - 1 not in columns


def _are_in_turn(family: _Family) -> bool:
    """Whether one block ends before the next starts. Otherwise the repeated names may be those of groups."""
    first, second, *_ = family.blocks.values()
    return max(first.values()) < min(second.values())


def _doubt(layout: Layout, family: _Family) -> str | None:
    """Names that stand there twice, as they are or once with a mark, may be samples or quantities."""
    marks = [mark for mark in family.blocks if mark]
    is_marked = len(marks) < len(family.blocks) and not any(re.fullmatch(_REPLICATE, mark) for mark in marks)
    if len(family.samples) < 3 or not (is_marked or (marks[0] == "block 1" and _are_in_turn(family))):
        return None
    names = listed([layout.header[column] for column in family.blocks[marks[-1]].values()], 3)
    return f"taken for further samples, though they may be another quantity of the same ones: {names}"
