"""Real worker processes on loopback."""

import os
import signal
import socket
import threading

import numpy as np
import pytest
import xarray as xr
from support import DATA
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app
from geokrige.runtime.cluster import connect

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")
MODEL = gk.Model(gk.Exponential(variance=0.6, length=400), noise=0.03, transform="log")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),  # or a dead worker is tried for 30 s
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running,
    ):
        yield running


@pytest.fixture(scope="module")
def grid(meuse):
    return gk.Grid.around(meuse, spacing=60)


def test_exceedance_is_the_same_although_a_worker_is_killed(cluster, meuse, grid):
    def estimate():
        return gk.estimate_exceedance(MODEL, meuse, grid, 6000, method="plain", rtol=0.04, seed=1)

    here, killed = estimate(), []
    with connect(cluster.scheduler_address) as client:
        client.wait_for_workers(2)
        address, process = next(iter(client.run(os.getpid).items()))
        finished = threading.Event()

        def kill_in_mid_run():
            worker = cluster.scheduler.workers[address]
            while not finished.wait(0.002):
                if cluster.scheduler.n_tasks > before + 12 and worker.processing:
                    os.kill(process, signal.SIGKILL)
                    killed.append(process)
                    return

        before, killer = cluster.scheduler.n_tasks, threading.Thread(target=kill_in_mid_run)
        killer.start()
        try:
            there = estimate()
        finally:
            finished.set()
            killer.join()
    assert killed
    assert there == here


@pytest.mark.filterwarnings("ignore:The model's mean over")
def test_mixtures_and_chains_are_the_same_on_a_cluster(cluster, meuse, grid):
    def run():
        posterior = gk.sample_posterior(MODEL, meuse[::3], draws=400, seed=2)
        return posterior.draws, gk.estimate_exceedance(
            posterior.models(3), meuse, grid, 9000, rtol=0.2, seed=3
        )

    (draws, risk), models = run(), gk.fit_ensemble(meuse[::3], seed=1, size=4)
    before = cluster.scheduler.n_tasks
    with connect(cluster.scheduler_address):
        far_draws, far_risk = run()
        assert gk.fit_ensemble(meuse[::3], seed=1, size=4) == models
    assert cluster.scheduler.n_tasks >= before + 7
    xr.testing.assert_equal(far_draws, draws)
    assert far_risk == risk


@pytest.mark.parametrize(
    ("command", "suffix"),
    [
        (["simulate", "--size", "70", "--seed", "4"], "nc"),
        (["simulate", "--seed", "4"], "zarr"),
        (["krige"], "nc"),
    ],
)
def test_commands_write_the_same_through_a_scheduler(command, suffix, cluster, tmp_path):
    gk.save_model(MODEL, tmp_path / "model.json")
    common = [
        *command,
        DATA / "meuse.csv",
        "--value",
        "zinc",
        "--spacing",
        "60",
        "--model",
        tmp_path / "model.json",
    ]
    common += ["--boundary", DATA / "meuse_area.shp"]
    results, before = [], cluster.scheduler.n_tasks
    for name, more in (("here", []), ("there", ["--scheduler", cluster.scheduler_address])):
        done = CliRunner().invoke(app, list(map(str, [*common, *more, "-o", tmp_path / f"{name}.{suffix}"])))
        assert done.exit_code == 0, done.output
        results.append(
            xr.load_dataset(
                tmp_path / f"{name}.{suffix}", **({"consolidated": False} if suffix == "zarr" else {})
            )
        )
    assert cluster.scheduler.n_tasks > before
    for name in results[0].data_vars:
        np.testing.assert_allclose(results[1][name], results[0][name], rtol=1e-12)


def test_a_scheduler_that_is_not_there_is_refused(tmp_path):
    with socket.socket() as reserved:  # bound but not listening, so nothing else can answer on it
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        arguments = [
            "simulate",
            DATA / "meuse.csv",
            "--value",
            "zinc",
            "--scheduler",
            address,
            "-o",
            tmp_path / "f.nc",
        ]
        done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 1
    assert f"No Dask scheduler answered at '{address}'" in done.stderr
    assert not list(tmp_path.iterdir())
