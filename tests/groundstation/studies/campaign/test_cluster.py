import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from typer.testing import CliRunner
from waiting import wait_until

from drivers.errors import InputError
from groundstation.cli import app
from groundstation.studies.campaign import cluster
from groundstation.studies.campaign.flight import fly
from groundstation.studies.campaign.sweep import grid

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys
from distributed import Worker

async def main():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Worker(sys.argv[1], nthreads=1, local_directory=".", **options) as worker:
        await worker.finished()

asyncio.run(main())
"""


def start_scheduler():
    return distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A scheduler, and two worker processes that look for packages in their folder first."""
    folder = tmp_path_factory.mktemp("workers")
    with start_scheduler() as local, ExitStack() as stack:
        for _ in range(2):
            command = [sys.executable, "-c", WORKER, local.scheduler_address]
            environment = {**os.environ, "PYTHONPATH": str(folder)}
            worker = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
            stack.callback(worker.kill)
        wait_until(lambda: len(local.scheduler.workers) == 2, 120, "two workers")
        yield local.scheduler_address, folder


def test_a_cluster_gives_the_local_results_with_a_law_that_it_does_not_have(
    lab, scenario, tmp_path
):
    law = tmp_path / "gated.py"
    source = law.read_text()
    sweep = "link.loss=0,0.1"
    points = grid(str(scenario), [sweep], None, {})
    arguments = ["campaign", str(scenario), "--seeds=0:3", f"--sweep={sweep}", "--json"]
    done = CliRunner().invoke(app, [*arguments, f"--scheduler={lab[0]}", f"--out={tmp_path}/out"])
    assert done.exit_code == 0, (done.exception, done.stderr)
    assert len(set((tmp_path / "begun").read_text().split()) - {str(os.getpid())}) == 2
    local = [fly(point, seed) | {"wall_s": 0} for point in points for seed in range(3)]
    assert [run | {"wall_s": 0} for run in json.loads(done.stdout)["runs"]] == local
    assert len((tmp_path / "out" / "runs.jsonl").read_text().splitlines()) == 6

    law.unlink()
    ((_, summary),) = cluster.fly_on_cluster(points, [(1, 2)], lab[0], print)
    assert summary | {"wall_s": 0} == local[-1]

    law.write_text(source + "(HERE / 'weights').read_text()")
    (tmp_path / "weights").touch()
    points = grid(str(scenario), [], None, {})
    (tmp_path / "weights").unlink()
    with pytest.raises(InputError, match="on a worker failed with FileNotFoundError"):
        list(cluster.fly_on_cluster(points, [(0, 0)], lab[0], print))


def test_workers_of_another_version_are_refused(lab):
    address, folder = lab
    metadata = folder / "hoverfleet-0.0.1.dist-info" / "METADATA"
    metadata.parent.mkdir()
    metadata.write_text("Name: hoverfleet\nVersion: 0.0.1\n")
    try:
        with pytest.raises(InputError, match=r"the worker at \S+ has Hoverfleet 0.0.1; install"):
            list(cluster.fly_on_cluster([], [(0, 0)], address, print))
    finally:
        metadata.unlink()
        metadata.parent.rmdir()
    with pytest.raises(InputError, match=r"a worker has Hoverfleet \S+; install 0.0.1"):
        cluster.fly_packed("0.0.1", b"", 0)


def test_a_scheduler_without_workers_is_waited_for_until_it_goes(scenario, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 3)  # also how long Dask tries to reconnect
    points, said = grid(str(scenario), [], None, {}), []
    with start_scheduler() as local:

        def say(text):
            said.append(text)
            local.close()

        with pytest.raises(InputError, match="lost the Dask cluster"):
            list(cluster.fly_on_cluster(points, [(0, 0)], local.scheduler_address, say))
    assert "no workers yet" in said[0]


def test_an_unreachable_scheduler_and_a_missing_extra_are_explained(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answered at {address}"):
            list(cluster.fly_on_cluster([], [], address, print))
        for wrong in ("", "127.0.0.1:port", f"http://{address}"):
            with pytest.raises(InputError, match="expected an address"):
                list(cluster.fly_on_cluster([], [], wrong, print))
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"pip install 'hoverfleet\[cluster\]'"):
            list(cluster.fly_on_cluster([], [], address, print))
