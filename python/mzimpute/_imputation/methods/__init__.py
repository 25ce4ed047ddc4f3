"""The built-in methods: one module per family, each with a tuple `METHODS`."""

from mzimpute._imputation.interface import Method
from mzimpute._imputation.methods import adaptive, censored, forest, gsimp, knn, latent, mai, mixed, pooled, substitute

BUILT_IN: tuple[Method, ...] = (
    *adaptive.METHODS,
    *knn.METHODS,
    *pooled.METHODS,
    *censored.METHODS,
    *gsimp.METHODS,
    *latent.METHODS,
    *forest.METHODS,
    *substitute.METHODS,
    *mixed.METHODS,
    *mai.METHODS,
)
