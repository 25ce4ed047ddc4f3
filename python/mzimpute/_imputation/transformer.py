"""`Imputer`: each method's `Learner` as a scikit-learn transformer."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from mzimpute import _core
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, LineError, OptionError, counted, warn
from mzimpute._base.runtime import Progress, Runtime, reporting
from mzimpute._data.containers import Unwrapped, unwrap
from mzimpute._data.labels import in_feature_order
from mzimpute._data.table import LabelledMatrix
from mzimpute._imputation.interface import Learner, Method
from mzimpute._imputation.prepare import Log, Prepared, prepare
from mzimpute._imputation.registry import DEFAULT_METHOD, MethodLike, methods, resolve
from mzimpute._imputation.remarks import zeros_among_logs
from mzimpute._imputation.solve import keep_positive, limit_doubts, lines_to_keep, subset, working_options
from mzimpute._imputation.stored import restore_module_names

# Raise it whenever this class or any `Learner` changes what it stores, or what that means, and migrate
# the earlier format in `__setstate__`.
_STATE_VERSION = 1

_REFUSED = {
    "features": "samples are always in rows",
    "groups": "labels would leak into the fills",
    **dict.fromkeys(("batches", "blanks", "parents"), "it fills each sample on its own. Use mzimpute.impute"),
}

# A pickle names this class before anything inside it.
restore_module_names()


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn transformer that fills gaps. Samples are in rows.

    `fit` learns from the training samples alone and ignores `y`. `transform` fills each sample on its own, so its
    result does not depend on the others in the call.

    Args:
        method: A name from `methods()`. One that cannot fill new samples says so at `fit`.
        log: As for `impute`. "auto" is settled at `fit`.
        zero_is_missing: Whether a zero is a gap.
        empty_features: What becomes of a feature that the method cannot fill because no training sample has it.
            "keep" leaves its gaps and warns at `fit`; "drop" removes its column.
        seed, threads, progress: As for `impute`.
        **options: The method's own. They are parameters like the others, for `set_params` and grid search.

    Attributes:
        log_: Whether the method works on the log2 of the values.
        options_: The method's options, with their defaults.
        empty_features_: True for each feature that cannot be filled.
        n_features_in_, feature_names_in_: As everywhere in scikit-learn.

    >>> import numpy as np, mzimpute as mz
    >>> mz.Imputer("mean").fit([[1.0, 10.0], [3.0, np.nan]]).transform([[np.nan, 12.0]])
    array([[ 2., 12.]])
    """

    # The public name, which pickles keep.
    __module__ = "mzimpute"

    def __init__(
        self,
        method: MethodLike = DEFAULT_METHOD,
        *,
        log: Log = "auto",
        zero_is_missing: bool = False,
        empty_features: Literal["keep", "drop"] = "keep",
        seed: int = 0,
        threads: int | None = None,
        progress: Progress = None,
        **options: Any,
    ) -> None:
        self.method = method
        self.log = log
        self.zero_is_missing = zero_is_missing
        self.empty_features = empty_features
        self.seed = seed
        self.threads = threads
        self.progress = progress
        self._options = options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, with the method's options that were given."""
        return {**super().get_params(deep=False), **self._options}

    def set_params(self, **params: Any) -> Imputer:
        """Set parameters and options of the method. `fit` checks them."""
        own = self._get_param_names()
        self._options = {**self._options, **{name: value for name, value in params.items() if name not in own}}
        self.__dict__.update({name: value for name, value in params.items() if name in own})
        return self

    if not TYPE_CHECKING:
        # scikit-learn's parameters are attributes, so the method's options act as such too.
        def __getattr__(self, name: str) -> Any:
            options = vars(self).get("_options", {})
            return options[name] if name in options else object.__getattribute__(self, name)

        def __setattr__(self, name: str, value: Any) -> None:
            if name in vars(self).get("_options", {}):
                self.set_params(**{name: value})
            else:
                super().__setattr__(name, value)

    def fit(self, X: Any, y: Any = None) -> Imputer:
        """Learn from the training samples, samples x features."""
        self.__dict__.pop("_learnt", None)
        table = self._unwrap(X, reset=True)
        method, options = self._resolve(table)
        with reporting(self.progress, method.name) as report:
            runtime = Runtime(self.seed, self.threads, report)
            prepared = _prepare(table, runtime, self.log, method, self.zero_is_missing)
            problem = prepared.problem
            if not prepared.survey.per_sample.any():
                raise DataError("the training samples have no value at all")
            keep = lines_to_keep(method, options, prepared.survey)[0], prepared.survey.per_sample > 0
            known, working = subset(method, problem, working_options(method, problem, options), keep)
            try:
                state = _learner(method).learn(known, working)
            except LineError as error:
                raise _reworded(error, method, table, keep[error.axis]) from None
        for message in (*limit_doubts(method, known, working), *zeros_among_logs(table, prepared)):
            warn(message)
        self.log_, self.options_, self.empty_features_ = problem.logged, options, ~keep[0]
        # Plain values only, so that a stored Imputer does not depend on the package's private classes.
        self._learnt: dict[str, Any] = {
            "method": method.name,
            "state": state,
            "options": working,
            "seed": self.seed,
            "zero_is_missing": self.zero_is_missing,
            "scale": {"looks_raw": problem.looks_raw, "auto_log": problem.auto_log},
            "floor": problem.floor,
            "columns": keep[0] | (self.empty_features == "keep"),
        }
        if self.empty_features == "keep" and self.empty_features_.any():
            warn(
                f"the training samples have no value for {counted(int(self.empty_features_.sum()), 'feature')}, first "
                f"{table.name(0, int(self.empty_features_.argmax()))}: gaps there stay missing. "
                "Pass empty_features='drop' to remove such columns"
            )
        return self

    def transform(self, X: Any) -> Floats:
        """Fill samples x features. Observed values come back bit for bit; any fallback gives a warning."""
        check_is_fitted(self)
        learnt, known = self._learnt, ~self.empty_features_
        method = methods()[learnt["method"]]
        table = self._unwrap(X, reset=False)
        if self.log_:
            _require_positive(table, learnt["zero_is_missing"])
        with reporting(self.progress, method.name) as report:
            runtime = Runtime(learnt["seed"], self.threads, report)
            prepared = _prepare(table, runtime, self.log_, method, learnt["zero_is_missing"])
            scale = {**learnt["scale"], "floor": learnt.get("floor")}  # 0.1.0 stored none
            problem = replace(prepared.problem, values=prepared.problem.values[known], **scale)
            filled = prepared.original.copy()
            if np.isnan(problem.values).any():
                try:
                    fill = _learner(method).apply(learnt["state"], problem, learnt["options"])
                except LineError as error:
                    lines = known if error.axis == 0 else np.ones(filled.shape[1], bool)
                    raise _reworded(error, method, table, lines) from None
                keep_positive(method, problem, fill)
                filled[known] = fill.values
                _core.restore(runtime.part(1, 1).runner, prepared.original, filled, self.log_)
                left = ~np.isfinite(filled) & known[:, None]
                if left.any() and not method._may_leave_gaps:
                    raise DataError(f"{method.name} found no finite value for {table.name_first(left)}")
                for message in (*fill.warnings, *fill.notes):
                    warn(message)
        return np.ascontiguousarray(filled[learnt["columns"]].T)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the columns that `transform` gives."""
        check_is_fitted(self)
        return np.asarray(super().get_feature_names_out(input_features)[self._learnt["columns"]])

    def _resolve(self, table: Unwrapped) -> tuple[Method, dict[str, Any]]:
        if not isinstance(self.empty_features, str) or self.empty_features not in ("keep", "drop"):
            raise OptionError(f"empty_features must be 'keep' or 'drop', got {self.empty_features!r}")
        for name, why in _REFUSED.items():
            if name in self._options:
                raise OptionError(f"Imputer takes no {name}: {why}")
        defaults = _learner(resolve(self.method, {})[0]).defaults
        return resolve(self.method, {**defaults, **in_feature_order(self._options, table)})

    def _unwrap(self, data: Any, *, reset: bool) -> Unwrapped:
        if isinstance(data, LabelledMatrix):
            raise DataError("Imputer takes samples in rows, not a Table: pass table.values.T, or use mzimpute.impute")
        if isinstance(data, np.ma.MaskedArray):  # scikit-learn would drop the mask
            data = unwrap(data).values
        data = validate_data(self, data, reset=reset, accept_sparse="csr", dtype=np.float64, ensure_all_finite=False)
        table = unwrap(data, "columns")
        if issparse(data):
            table = replace(table, implicit_zeros=True)  # or one batch would pass and the next be refused
        return replace(table, feature_ids=getattr(self, "feature_names_in_", None))

    def __sklearn_is_fitted__(self) -> bool:
        return "_learnt" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = self.zero_is_missing is True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_stored_by": (_STATE_VERSION, _core.__version__)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version, release = state.pop("_stored_by")
        if version > _STATE_VERSION and "_learnt" in state:
            raise DataError(
                f"this Imputer was stored by mzimpute {release} in format {version}, but mzimpute {_core.__version__} "
                f"reads format {_STATE_VERSION}: fit it again, or install mzimpute=={release}"
            )
        super().__setstate__(state)


def _learner(method: Method) -> Learner:
    if method._learner is None:
        able = ", ".join(name for name, other in methods().items() if other._learner)
        raise OptionError(
            f"{method.name} cannot fill new samples from what it learnt on others, so Imputer cannot use it. "
            f"Use mzimpute.impute on the whole table, or one of: {able}"
        )
    return method._learner


def _prepare(table: Unwrapped, runtime: Runtime, log: Log, method: Method, zero_is_missing: bool) -> Prepared:
    table.require_meaning_of_zeros(zero_is_missing)
    return prepare(table, runtime, log=log, assumes_log=method.assumes_log, zero_is_missing=zero_is_missing)


def _require_positive(table: Unwrapped, zero_is_missing: bool) -> None:
    table.require_meaning_of_zeros(zero_is_missing)
    no_log = table.values < 0 if zero_is_missing else table.values <= 0
    if no_log.any():
        raise DataError(
            f"the Imputer was fitted on the log of its training samples, but got {counted(int(no_log.sum()), 'value')} "
            f"of zero or less, first at {table.name_first(no_log)}. Make them missing, or fit with "
            "zero_is_missing=True or log=False"
        )


def _reworded(error: LineError, method: Method, table: Unwrapped, lines: Mask) -> DataError:
    index = int(np.flatnonzero(lines)[error.index])
    return DataError(f"{method.name}: {table.name(error.axis, index)} {error.problem}")
