"""`evaluate` on a cluster of worker processes that these tests start on the loopback interface."""

import logging
import os
import signal
import threading

import polars as pl
import pytest
from click.testing import CliRunner
from polars.testing import assert_frame_equal

import mzimpute as mz
from mzimpute._apps.cli import commands

distributed = pytest.importorskip("distributed")

TRUTH = mz.simulate.correlated(60, 16, means=(18, 24))
GRID = {"scenarios": ["random", "mixed"], "repeats": 3, "groups": list("ab" * 8), "seed": 4}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
        silence_logs=logging.CRITICAL,
        local_directory=tmp_path_factory.mktemp("dask"),
    ) as cluster:
        yield cluster


def test_the_results_are_those_of_one_machine_even_if_a_worker_dies(cluster, tmp_path):
    here, marker = os.getpid(), tmp_path / "killed"

    def dies_once(holed):
        if os.getpid() != here:
            try:
                marker.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
            except FileExistsError:
                pass
        return mz.impute(holed, "knn_cr")

    methods, shares = ["knn_tn", ("knn", {"k": 3}), dies_once, lambda holed: 1 / 0], []
    remote = mz.evaluate(TRUTH, methods, scheduler=cluster.scheduler_address, progress=shares.append, **GRID)
    local = mz.evaluate(TRUTH, methods, **GRID)
    assert marker.exists()
    assert_frame_equal(remote.results, local.results, check_exact=True)
    assert (remote.recommendation, remote.notes) == (local.recommendation, local.notes)
    assert remote.ranking["failures"].to_list() == [0, 0, 0, 6]
    assert any(0 < share < 1 for share in shares)


def test_the_command_line_takes_the_scheduler(cluster):
    arguments = ["evaluate", "-", "-m", "adaptive,min_det", "--scenarios", "mixed", "--repeats", "2", "-q", "-o", "-"]
    text = pl.DataFrame(TRUTH).insert_column(0, pl.Series("id", [f"f{i}" for i in range(60)])).write_csv()
    local, remote = (
        CliRunner().invoke(commands, arguments + more, input=text).stdout
        for more in ([], ["--scheduler", cluster.scheduler_address])
    )
    assert local.count("\n") == 5
    assert remote == local


def test_the_callers_client_stays_open_after_a_cancelled_run(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        with pytest.raises(ZeroDivisionError):
            mz.evaluate(TRUTH, "knn", scheduler=client, progress=lambda share: share and 1 / 0, **GRID)
        assert mz.evaluate(TRUTH, "knn", scheduler=client, **GRID).best == "knn"


def test_a_function_that_cannot_travel_is_named(cluster):
    lock = threading.Lock()
    with pytest.raises(mz.OptionError, match="cannot be sent to the cluster"):
        mz.evaluate(TRUTH, lambda holed: lock, scheduler=cluster.scheduler_address, **GRID)


def test_a_method_that_kills_every_worker_is_recorded_as_failed(cluster):
    found = mz.evaluate(
        TRUTH, lambda holed: os._exit(1), scenarios="random", repeats=1, scheduler=cluster.scheduler_address
    )
    assert found.results["error"][0].startswith("KilledWorker")


def test_a_scheduler_that_is_no_address_is_refused():
    with pytest.raises(mz.OptionError, match="scheduler must be an address"):
        mz.evaluate(TRUTH, "knn", scheduler=8786)
