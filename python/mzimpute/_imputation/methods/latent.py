"""Methods that model the table as a whole: a multivariate normal, or a few latent components."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from mzimpute import _core
from mzimpute._base.options import Option, along
from mzimpute._imputation.interface import Fill, Learner, Method, Options, Problem, native


def _fit(binding: Callable[..., dict[str, Any]], chosen: str, problem: Problem, options: Options) -> Fill:
    """Run a binding, and report its detail `chosen` as the option that was used."""
    fill = native(binding)(problem, options)
    fill.options[chosen] = fill.details.pop(chosen)
    return fill


def _mle(problem: Problem, options: Options) -> Fill:
    features, samples = problem.values.shape
    direction = {"along": options["along"] or ("samples" if features < samples else "features")}
    fill = _fit(_core.mle, "shrinkage", problem, {**options, **direction})
    fill.options.update(direction, tolerance=fill.details.pop("tolerance"))
    return fill


def _learn_ppca(problem: Problem, options: Options) -> dict[str, Any]:
    details = native(_core.ppca)(problem, options).details
    return {name: details[name] for name in ("mean", "loadings", "noise_sd")}


def _apply_ppca(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return native(_core.ppca_new_samples)(problem, state)


def _components(default: int | None, meaning: str) -> Option:
    return Option("components", int, default, meaning, minimum=1, aliases=("nPcs",))


def _stopping(tolerance: float | None, meaning: str, steps: int, r_names: tuple[str, str]) -> tuple[Option, Option]:
    return (
        Option("tolerance", float, tolerance, meaning, minimum=0, aliases=r_names[:1]),
        Option("max_steps", int, steps, "The most steps.", minimum=1, aliases=r_names[1:]),
    )


_PCA_METHODS = ("threshold", "maxSteps")

METHODS: tuple[Method, ...] = (
    Method(
        "bpca",
        "Bayesian PCA, which shrinks the components that the data do not support.",
        "random",
        partial(_fit, _core.bpca, "components"),
        citation="Oba et al. 2003, Bioinformatics 19:2088, doi:10.1093/bioinformatics/btg287",
        options=(
            _components(None, "The number of components; by default one less than the table's shorter side."),
            *_stopping(1e-4, "Stop when log10 of the noise precision moves less in 10 steps.", 100, _PCA_METHODS),
            along("features", "Whether features or samples are the observations."),
        ),
    ),
    Method(
        "ppca",
        "Probabilistic PCA of the samples, by maximum likelihood.",
        "random",
        partial(_fit, _core.ppca, "components"),
        citation="Tipping and Bishop 1999, J R Stat Soc B 61:611, doi:10.1111/1467-9868.00196",
        options=(
            _components(2, "The number of components."),
            *_stopping(
                1e-7, "Stop at this relative change of the noise variance.", 1000, ("threshold", "maxIterations")
            ),
        ),
        _learner=Learner(_learn_ppca, _apply_ppca),
    ),
    Method(
        "svd",
        "Repeated regression on the leading singular vectors.",
        "random",
        partial(_fit, _core.svd, "components"),
        citation="Troyanskaya et al. 2001, Bioinformatics 17:520, doi:10.1093/bioinformatics/17.6.520",
        options=(
            _components(5, "The number of singular vectors."),
            Option("limit", float, 10.0, "A fit is given up once it goes this many sds from its mean.", minimum=0),
            *_stopping(0.01, "Stop at this relative change, from the sixth round on.", 100, _PCA_METHODS),
            along("features", "Whether features or samples are standardised and fitted."),
        ),
        aliases=("svdImpute",),
    ),
    Method(
        "mle",
        "Draws from a multivariate normal fitted by EM.",
        "random",
        _mle,
        citation="Schafer 1997, Analysis of Incomplete Multivariate Data, Chapman & Hall",
        options=(
            Option("draw", bool, True, "Draw from each conditional distribution; False takes its mean."),
            Option(
                "shrinkage",
                float,
                None,
                "How far correlations move to their mean; by default 0 unless the covariance is singular.",
                minimum=0,
                maximum=1,
            ),
            *_stopping(
                None,
                "Stop when no standardised parameter moves more; by default 0.0001, or "
                "0.1 / sqrt(observations) with shrinkage.",
                1000,
                ("criterion", "maxits"),
            ),
            along(None, "Whether features or samples are the observations; by default the longer side."),
        ),
        aliases=("MLE2",),
        random=True,
    ),
)
