"""Missing-value imputation for metabolomics and proteomics intensity tables."""

import importlib as _importlib
import threading as _threading
import typing as _typing

from mzimpute._base.errors import (
    CapacityError,
    DataError,
    ImputationWarning,
    MissingExtraError,
    MzimputeError,
    OptionError,
)
from mzimpute._core import __version__

if _typing.TYPE_CHECKING:
    from mzimpute import kernels, metrics, plot, simulate
    from mzimpute._analysis.differential import differential
    from mzimpute._analysis.evaluation import Evaluation, evaluate
    from mzimpute._analysis.filter import filter_features
    from mzimpute._base.options import Option
    from mzimpute._files.reading import read
    from mzimpute._files.table import Table
    from mzimpute._imputation.classify import Classification, classify_missing
    from mzimpute._imputation.impute import Imputation, impute, impute_detailed
    from mzimpute._imputation.interface import Method
    from mzimpute._imputation.multiple import impute_multiple
    from mzimpute._imputation.registry import methods, register
    from mzimpute._imputation.transformer import Imputer

__all__ = [
    "CapacityError",
    "Classification",
    "DataError",
    "Evaluation",
    "Imputation",
    "ImputationWarning",
    "Imputer",
    "Method",
    "MissingExtraError",
    "MzimputeError",
    "Option",
    "OptionError",
    "Table",
    "__version__",
    "classify_missing",
    "differential",
    "evaluate",
    "filter_features",
    "impute",
    "impute_detailed",
    "impute_multiple",
    "kernels",
    "methods",
    "metrics",
    "plot",
    "read",
    "register",
    "simulate",
]

# Names loaded on first use, and the module of each, so that importing the package stays cheap.
_LAZY = {
    "Classification": "_imputation.classify",
    "Evaluation": "_analysis.evaluation",
    "Imputation": "_imputation.impute",
    "Imputer": "_imputation.transformer",
    "Method": "_imputation.interface",
    "Option": "_base.options",
    "Table": "_files.table",
    "classify_missing": "_imputation.classify",
    "differential": "_analysis.differential",
    "evaluate": "_analysis.evaluation",
    "filter_features": "_analysis.filter",
    "impute": "_imputation.impute",
    "impute_detailed": "_imputation.impute",
    "impute_multiple": "_imputation.multiple",
    "kernels": "kernels",
    "methods": "_imputation.registry",
    "metrics": "metrics",
    "plot": "plot",
    "read": "_files.reading",
    "register": "_imputation.registry",
    "simulate": "simulate",
}

# Python can deadlock when two threads enter a package by different modules.
_loading = _threading.RLock()

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'mzimpute' has no attribute {name!r}")
        with _loading:
            module = _importlib.import_module(f"mzimpute.{_LAZY[name]}")
        globals()[name] = module if _LAZY[name] == name else getattr(module, name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
