"""A full disk, a signal, a lost scheduler and a damaged cache: one message each, and nothing lost."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

import geokrige as gk
from geokrige.io.grids import writer
from geokrige.runtime.cluster import connect, stream_batches

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    """No file may grow past `size` bytes. Python ignores the signal, so writes fail as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def noise(seed):
    values = np.random.default_rng(seed).integers(0, 3, (30, 30)) * 1.0
    return xr.DataArray(
        values, {"y": np.arange(30.0), "x": np.arange(30.0)}, name="v", attrs={"crs": "EPSG:28992"}
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("share", [0.02, 0.5, 0.95])
@pytest.mark.parametrize(
    "suffix", [".tif", "large.tif", ".nc", ".zarr", ".asc", ".csv", ".gpkg", ".shp", ".geojson"]
)
def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch, suffix, share):
    if suffix == "large.tif":
        monkeypatch.setattr(writer, "_ASSEMBLED_BYTES", 0)
    write = gk.write_zones if suffix in (".gpkg", ".shp", ".geojson") else gk.write_grid
    write(noise(1), path := tmp_path / f"map{suffix}")
    old = contents(tmp_path)
    with (
        pytest.raises(gk.GeokrigeError, match=r"Cannot write .*map.*disk has room"),
        room_for(int(share * max(map(len, old.values())))),
    ):
        write(noise(1), path)
    assert contents(tmp_path) == old and not list(tmp_path.glob(".geokrige*"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_termination_signal_leaves_no_temporary_folder(tmp_path, number):
    script = f"""
import signal, time
from geokrige.io.atomic import atomic_path
signal.signal({int(number)}, signal.SIG_DFL)
with atomic_path("map.csv") as path:
    path.write_text("half")
    print("writing", flush=True)
    time.sleep(60)
"""
    (tmp_path / "map.csv").write_text("old")
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"writing\n"
        process.send_signal(number)
    assert process.returncode == -number
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("map.csv", "old")]


def test_a_damaged_compile_cache_is_made_again(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from geokrige.runtime.compiled import compiled\nprint(compiled(lambda x: 2 * x)(21))"
    )

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run(
            [sys.executable, tmp_path / "loop.py"], env=environment, capture_output=True, text=True
        )

    run()
    for pattern in ("*.nbi", "*.nbc"):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:40])
        done = run()
        assert (done.stdout, done.stderr.count("\n")) == ("42\n", 1) and "is damaged" in done.stderr
    assert run().stderr == ""


def test_a_lost_scheduler_gets_one_message():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        address = cluster.scheduler_address
        with connect(address), pytest.raises(gk.GeokrigeError, match=f"scheduler at {address} was lost"):
            for done in stream_batches(abs, range(10**6)):
                if done == 3:
                    cluster.close()
