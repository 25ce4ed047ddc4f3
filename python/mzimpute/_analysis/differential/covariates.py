"""Further columns by sample, as the terms of a linear model."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import OptionError
from mzimpute._data.containers import Unwrapped
from mzimpute._data.design import Codes, coded
from mzimpute._data.labels import in_table_order, is_missing, words

# Numbers in a column whose name has only such words stand for who or where, and not for how much.
_LABEL_WORDS = {
    *("subject", "patient", "participant", "person", "individual", "donor", "animal", "mouse", "rat", "plant"),
    *("pair", "block", "replicate", "rep", "litter", "cage", "family", "batch", "plex", "plate", "site", "lab"),
    *("id", "no", "nr", "number", "code"),
}


class Term(NamedTuple):
    """A factor, with a code for each sample, or a quantity. `title` names it in messages."""

    title: str
    values: Codes | Floats

    @property
    def is_factor(self) -> bool:
        return self.values.dtype.kind == "i"

    @property
    def known(self) -> Mask:
        return self.values >= 0 if self.is_factor else ~np.isnan(self.values)


def covariate_terms(covariates: Any, table: Unwrapped) -> list[Term]:
    """From a frame or a mapping of columns. Each column is matched to the samples as `groups` are."""
    if covariates is None or covariates is False:
        return []
    if isinstance(covariates, Mapping):
        columns = dict(covariates)
    elif hasattr(covariates, "columns") and hasattr(covariates, "shape"):
        columns = _by_id_column({name: covariates[name] for name in covariates.columns}, table)
    else:
        raise OptionError(
            f"covariates must be a frame, or a mapping such as {{'age': [61, 47, ...]}}, got {covariates!r:.80}"
        )
    return [_term(str(name), column, table) for name, column in columns.items()]


def _by_id_column(columns: dict[Any, Any], table: Unwrapped) -> dict[Any, Any]:
    """If a column of a frame holds the samples' ids, it says whose each row is."""
    ids = set(() if table.sample_ids is None else table.sample_ids)
    for key, column in columns.items():
        keys = list(column)
        named = {name for name in keys if isinstance(name, str)}
        # A column of subjects may share some names with the samples, but repeats them.
        if ids and (ids <= named or (ids & named and len(named) == len(keys))):
            if sum(name in ids for name in keys if isinstance(name, str)) > len(ids):
                raise OptionError(f"the column {key!r} of covariates names a sample twice")
            return {name: dict(zip(keys, other, strict=True)) for name, other in columns.items() if name != key}
    return columns


def _term(name: str, column: Any, table: Unwrapped) -> Term:
    title = f"the covariate {name!r}"
    ordered = in_table_order(title, column, table, 1)
    codes, levels = coded(title, ordered)
    if codes is None:
        raise OptionError(f"{title} has no value")
    numbers = [isinstance(level, Real) and not isinstance(level, bool) for level in levels]
    if any(numbers) and not all(numbers):
        number, other = levels[numbers.index(True)], levels[numbers.index(False)]
        raise OptionError(f"{title} mixes numbers such as {number} with labels such as {other!r}. None marks a gap")
    names_labels = bool(words(name)) and {word.removesuffix("s") for word in words(name)} <= _LABEL_WORDS
    if not all(numbers) or names_labels or str(getattr(column, "dtype", "")) == "category":
        return Term(title, codes)
    values = np.array([np.nan if is_missing(value) else value for value in ordered], np.float64)
    if np.isinf(values).any():
        raise OptionError(f"{title} is infinite for {table.name(1, int(np.isinf(values).argmax()))}")
    return Term(title, values)
