"""Threads, forks, Ctrl-C and progress."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mzimpute as mz
from mzimpute._base import runtime
from support import BUILT_IN, log_table, quick_options, unstable_fits_allowed

# Each would run for many seconds on one thread.
LONG_RUNS = {
    "knn_tn": (80_000, 40),
    "knn": (80_000, 40),
    "ns_knn": (40, 60_000),
    "iterative_ns_knn": (50_000, 40),
    "adaptive": (40_000, 100),
    "rf": (20_000, 40),
    "bpca": (3_000, 600),
    "mle": (3_000, 600),
    "seq_knn": (80_000, 40),
    "imp_seq": (4_000, 600),
    "gsimp": (500, 100),
    "mai": (5_000, 60),
}


def impute_all(holed):
    names = [name for name in BUILT_IN if name not in ("half_min", "mai")]
    return [mz.impute(holed, name, **quick_options(name, len(holed))) for name in names]


@unstable_fits_allowed
def test_several_python_threads_get_their_own_results():
    tables = [log_table(40, 8, seed=seed) for seed in range(6)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(impute_all, tables))
    assert_array_equal(together, [impute_all(table) for table in tables])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@unstable_fits_allowed
def test_a_forked_child_can_impute():
    holed = log_table()
    expected = impute_all(holed)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(impute_all, [holed]).get(timeout=120), expected)


@pytest.mark.parametrize("method", LONG_RUNS)
def test_ctrl_c_stops_a_long_run_and_the_gil_is_free_meanwhile(method):
    started, shares = threading.Event(), []

    def report(share):
        shares.append(share)
        started.set()

    def press():
        started.wait()
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        mz.impute(log_table(*LONG_RUNS[method]), method, threads=1, progress=report)
    assert max(shares) < 1
    assert np.isfinite(mz.impute(log_table(), "knn", threads=1)).all()


def test_a_progress_function_sees_the_share_grow_and_cancels_by_raising():
    shares = []

    def report(share):
        shares.append(share)
        if len(set(shares)) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        mz.impute(log_table(*LONG_RUNS["knn"]), "knn", threads=1, progress=report)
    assert shares == sorted(shares)
    assert shares[-1] < 1


@pytest.mark.parametrize(
    ("progress", "terminal", "long", "shown"),
    [
        (True, False, False, True),
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
        (False, True, True, False),
    ],
)
def test_a_bar_shows_when_asked_or_for_a_long_run_on_a_terminal(progress, terminal, long, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(runtime, "QUIET_SECONDS", 0 if long else 1e6)
    mz.impute(log_table(), "knn", progress=progress)
    assert ("knn 100%" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("seconds", "share", "text"),
    [(30, 0.25, "00:30<01:30"), (60, 0.01, "01:00<1:39:00"), (5, 0, "00:05<?"), (7, 1, "00:07<00:00")],
)
def test_the_time_left_follows_from_the_whole_run_so_far(seconds, share, text):
    assert runtime.clock_text(seconds, share) == text


def test_the_classifier_of_mai_gets_its_share_of_the_time():
    shares = []

    def stop(values):
        raise TimeoutError

    def last_share(**options):
        with pytest.raises(TimeoutError):
            mz.impute(log_table(100, 40), "mai", mcar=stop, trees=3, progress=shares.append, **options)
        return shares[-1]

    assert last_share(mnar="mean") > 0.8
    assert last_share(mnar="rf", mnar_options={"trees": 100_000}) < 0.01


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("MZIMPUTE_SIMD", "mmx")
    with pytest.raises(mz.OptionError, match="mmx"):
        mz.impute(log_table())
