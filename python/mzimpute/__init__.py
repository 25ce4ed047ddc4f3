"""Missing-value imputation for metabolomics and proteomics intensity tables."""

import importlib as _importlib
import threading as _threading
import typing as _typing

from mzimpute._core import __version__
from mzimpute._errors import CapacityError, DataError, ImputationWarning, MissingExtraError, MzimputeError, OptionError

if _typing.TYPE_CHECKING:
    from mzimpute import kernels, metrics, plot, simulate
    from mzimpute._classify import Classification, classify_missing
    from mzimpute._evaluation import Evaluation, evaluate
    from mzimpute._filter import filter_features
    from mzimpute._impute import Imputation, impute, impute_detailed
    from mzimpute._imputer import Imputer
    from mzimpute._io import read
    from mzimpute._method import Method
    from mzimpute._multiple import impute_multiple
    from mzimpute._options import Option
    from mzimpute._registry import methods, register
    from mzimpute._table import Table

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
    "Classification": "_classify",
    "Evaluation": "_evaluation",
    "Imputation": "_impute",
    "Imputer": "_imputer",
    "Method": "_method",
    "Option": "_options",
    "Table": "_table",
    "classify_missing": "_classify",
    "evaluate": "_evaluation",
    "filter_features": "_filter",
    "impute": "_impute",
    "impute_detailed": "_impute",
    "impute_multiple": "_multiple",
    "kernels": "kernels",
    "methods": "_registry",
    "metrics": "metrics",
    "plot": "plot",
    "read": "_io",
    "register": "_registry",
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
