"""What a release stored opens in every later one. Run as a script, this adds the file of a new format."""

import gzip
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest

import mzimpute as mz
from mzimpute._imputation.transformer import _STATE_VERSION
from support import BUILT_IN, ROOT, log_table, quick_options

STORED = ROOT / "tests" / "data" / "stored"


def imputers_file(version):
    return STORED / f"imputers-{version}.pickle.gz"


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
@pytest.mark.parametrize("version", range(1, _STATE_VERSION + 1))
def test_stored_imputers_fill_as_they_did(version):
    new, cases = pickle.loads(gzip.decompress(imputers_file(version).read_bytes()))
    assert len(cases) >= 20
    for imputer, expected in cases:
        np.testing.assert_allclose(imputer.transform(new), expected, 1e-6, err_msg=imputer.method)


def test_imputers_that_hold_a_method_of_0_1_0_open_in_a_new_process():
    script = """
import gzip, pickle, sys, numpy as np
cases, new = pickle.load(gzip.open(sys.argv[1]))
assert len(cases) >= 4
for imputer, expected in cases:
    np.testing.assert_allclose(imputer.transform(new), expected, 1e-6)
    assert np.isfinite(imputer.fit(new).transform(new)).any()
"""
    subprocess.run([sys.executable, "-c", script, STORED / "imputers-1-with-methods.pickle.gz"], check=True)


# Run this on the oldest NumPy allowed, whose pickles all later ones read.
if __name__ == "__main__":
    warnings.simplefilter("ignore", mz.ImputationWarning)
    table = 2 ** log_table(12, 20, missing=0.3).T
    learners = [name for name in BUILT_IN if mz.methods()[name]._learner]
    fitted = [mz.Imputer(name, **quick_options(name, 12)).fit(table[:16]) for name in learners]
    STORED.mkdir(exist_ok=True)
    with imputers_file(_STATE_VERSION).open("xb") as file:
        cases = [(imputer, imputer.transform(table[16:])) for imputer in fitted]
        file.write(gzip.compress(pickle.dumps((table[16:], cases), protocol=4), mtime=0))
