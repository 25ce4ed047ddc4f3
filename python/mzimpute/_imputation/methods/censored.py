"""Methods for values below a detection limit."""

from __future__ import annotations

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.options import Option, along
from mzimpute._imputation.interface import Fill, Method, Options, native
from mzimpute._imputation.methods.line_learners import draw_learner, value_learner
from mzimpute._imputation.methods.substitute import LAZAR, QUANTILE


def _whole_normals(fill: Fill, options: Options) -> dict[str, Floats]:
    return {**fill.details, "upper": np.full_like(fill.details["mean"], np.inf)}


def _truncated_normals(fill: Fill, options: Options) -> dict[str, Floats]:
    return {**fill.details, "sd": options["sigma"] * fill.details["sd"]}


def _factor(name: str, default: float, meaning: str, *aliases: str) -> Option:
    return Option(name, float, default, meaning, minimum=0, maximum=1e6, aliases=aliases)


_MEANING = "Whether each feature or each sample has its own distribution."
_SIGMA = _factor("sigma", 1.0, "The sd of the draws, as a multiple of the estimated one.", "tune.sigma", "tune_sigma")

METHODS: tuple[Method, ...] = (
    Method(
        "qrilc",
        "Draws from the censored tail of a normal fitted by quantile regression.",
        "censored",
        native(_core.qrilc),
        citation=LAZAR,
        options=(_SIGMA, along("samples", _MEANING)),
        random=True,
        _needs="along",
        _learner=draw_learner(native(_core.qrilc), _truncated_normals),
    ),
    Method(
        "min_prob",
        "Normal draws around a low quantile of each sample.",
        "censored",
        native(_core.min_prob),
        citation=LAZAR,
        options=(QUANTILE, _SIGMA, along("samples", _MEANING)),
        random=True,
        _needs="along",
        _learner=draw_learner(native(_core.min_prob), _whole_normals, shared=("sd",)),
    ),
    Method(
        "down_shift",
        "Draws from a narrow normal below each sample's mean, as in Perseus.",
        "censored",
        native(_core.down_shift),
        citation="Tyanova et al. 2016, Nat Methods 13:731, doi:10.1038/nmeth.3901",
        options=(
            _factor("shift", 1.8, "How many sds below the mean the draws are centred."),
            _factor("width", 0.3, "The sd of the draws, as a multiple of the observed one."),
            along("samples", _MEANING),
        ),
        aliases=("Perseus",),
        random=True,
        _needs="along",
        _learner=draw_learner(native(_core.down_shift), _whole_normals),
    ),
    Method(
        "single",
        "The expected value below each feature's minimum, gap after gap.",
        "censored",
        native(_core.single),
        citation="Dekermanjian et al. 2022, BMC Bioinformatics 23:179, doi:10.1186/s12859-022-04659-1",
        options=(along("features", _MEANING),),
        _needs="along",
        _learner=value_learner(native(_core.single)),
    ),
)
