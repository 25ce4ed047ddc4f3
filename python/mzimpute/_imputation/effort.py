"""How long each method roughly takes, so that a run of several can report its progress in proportion to time."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

# Processor seconds per million cells, from tables of some hundred to some thousand features. Only ratios matter.
_SECONDS = {"adaptive": 4.0, "bpca": 8.0, "iterative_ns_knn": 3.0, "mle": 2.0}
_OTHER_SECONDS = 0.6
_FEW_COMPONENTS, _FEW_COMPONENTS_SECONDS = 10, 2.0
_TREE_SECONDS = {"quick": 0.45, "missforest": 6.0}
# The classifier of `mai` trains on a limited number of features, whatever the table.
_GRID_SECONDS, _CLASSIFIER_TREE_SECONDS = 0.7, 0.005
# An import runs on one core, and so counts double.
_IMPORT_SECONDS = {"sklearn.tree": 5.0, "scipy.optimize": 2.0}


def import_seconds(module: str) -> float:
    """Only its first user waits for a module."""
    return 0.0 if module in sys.modules else _IMPORT_SECONDS[module]


def classifier_seconds(trees: int) -> list[float]:
    """Of the grid search, of importing scikit-learn, and of the forest."""
    return [_GRID_SECONDS, import_seconds("sklearn.tree"), trees * _CLASSIFIER_TREE_SECONDS]


def method_seconds(name: str, options: Mapping[str, Any], cells: int) -> float:
    """For a method with its resolved options. `mai` adds up its stages itself."""
    if name == "rf":
        rate: float = _TREE_SECONDS[options.get("schedule", "quick")] * options.get("trees", 100)
    elif name == "bpca" and (options.get("components") or cells) <= _FEW_COMPONENTS:
        rate = _FEW_COMPONENTS_SECONDS
    else:
        rate = _SECONDS.get(name, _OTHER_SECONDS)
    return rate * cells / 1e6
