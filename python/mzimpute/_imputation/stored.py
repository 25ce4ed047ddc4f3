"""The private modules that 0.1.0's pickles name: an `Imputer` may hold a `Method`, with its options and functions."""

import importlib
import sys

_FAMILIES = ("adaptive", "censored", "forest", "knn", "latent", "line_learners", "mai", "mixed", "sides", "substitute")
_MOVED = {
    "_method": "_imputation.interface",
    "_options": "_base.options",
    "_methods": "_imputation.methods",
    "_methods.user": "_imputation.user_method",
    **{f"_methods.{name}": f"_imputation.methods.{name}" for name in _FAMILIES},
}


def restore_module_names() -> None:
    for old, new in _MOVED.items():
        sys.modules.setdefault(f"mzimpute.{old}", importlib.import_module(f"mzimpute.{new}"))
