"""Plain tables whose ids have no header: the right way round, or with a warning."""

import numpy as np
import pytest
from lookalikes import as_text, cells
from numpy.testing import assert_allclose

import mzimpute as mz


def logs(features, samples, levels=0.0, loading=0.0):
    rng = np.random.default_rng(3)
    noise = rng.normal(0, 0.4, (features, samples))
    return (rng.normal(20, levels, (features, 1)) + rng.normal(0, loading, samples) + noise).round(3)


def both_ways(values, feature="f{}", sample="s{}", corner=""):
    header = [corner, *map(sample.format, range(values.shape[1]))]
    rows = [header, *([feature.format(index), *cells(own)] for index, own in enumerate(values))]
    return as_text(rows), as_text(zip(*rows, strict=True))


@pytest.mark.parametrize(
    "names",
    [
        *({"feature": name} for name in ("Q9Y2{}7", "sp|X{}|A", "HMDB000{}", "M20{}T31", "PC(3{}:1)", "peak_{}")),
        *({"sample": name} for name in ("patient{}", "WT_{}", "Sample {}")),
    ],
    ids=str,
)
def test_names_tell_where_the_values_do_not(names):
    values = logs(8, 6)
    for text in both_ways(values, **names):
        assert_allclose(mz.read(text).values, values)


def test_many_features_of_few_samples():
    values = logs(200, 10, levels=1, loading=0.4)
    for text in both_ways(values):
        assert_allclose(mz.read(text).values, values)


def test_centred_features_are_not_turned_by_unequal_samples():
    values = logs(100, 10, loading=0.3)
    values -= values.mean(axis=1, keepdims=True)
    assert_allclose(mz.read(both_ways(values)[0]).values, values)


def scaled(values):
    return (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)


@pytest.mark.parametrize("values", [logs(30, 30, levels=0.5, loading=0.25), scaled(logs(40, 10))], ids=["close", "z"])
def test_a_table_that_may_be_turned_gets_a_warning(values):
    upright, turned = both_ways(values)
    assert_allclose(mz.read(upright).values, values)
    with pytest.warns(mz.ImputationWarning, match="'f0'.* more like features; features='rows' or 'columns'"):
        mz.read(turned)
    assert_allclose(mz.read(turned, features="columns").values, values)


def test_a_header_that_the_values_contradict_gets_a_warning():
    with pytest.warns(mz.ImputationWarning, match="as 'Metabolite' says, though the values disagree"):
        mz.read(both_ways(logs(30, 12, levels=2), corner="Metabolite")[1])
