"""Tasks on local workers and on a Dask cluster that the tests start on loopback."""

import gc
import os
import socket
import subprocess
import sys
from contextlib import closing
from functools import partial
from itertools import count, islice

import pytest
from clusters import local_cluster

from jels._workers import cluster as workers
from jels._workers.run import run_tasks
from jels.formulations.language.errors import InputError, finite_number


def noisy_pid(task):
    print("noise")
    return task, os.getpid()


def die_once(marker, task):
    if task == 2 and not marker.exists():
        marker.touch()
        os._exit(1)
    return task


def test_answers_come_in_order_from_other_processes():
    tasks, pids = zip(*run_tasks(noisy_pid, range(20), workers=2), strict=True)
    assert tasks == tuple(range(20))
    assert os.getpid() not in pids
    for pid in set(pids):
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_only_a_few_tasks_are_drawn_ahead():
    tasks = count()
    with closing(run_tasks(abs, tasks, workers=2)) as answers:
        assert list(islice(answers, 3)) == [0, 1, 2]
    assert next(tasks) < 10


def test_work_that_cannot_be_sent_runs_here():
    assert set(run_tasks(lambda _: os.getpid(), range(3), workers=2)) == {os.getpid()}


def test_a_tasks_error_reaches_the_caller():
    with pytest.raises(InputError, match="size = 'x'"):
        list(run_tasks(partial(finite_number, "size"), [1, "x"], workers=2))


def test_a_worker_that_dies_is_replaced(tmp_path):
    answers = run_tasks(partial(die_once, tmp_path / "died"), range(6), workers=2)
    assert list(answers) == list(range(6))
    assert (tmp_path / "died").exists()


def test_a_task_that_kills_every_worker_is_reported():
    with pytest.raises(ChildProcessError, match="died"):
        list(run_tasks(os._exit, [1, 1], workers=2))


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from jels._workers.run import run_tasks\nprint(*run_tasks(abs, [-1, -2], workers=2))"
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "1 2\n"


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(workers, "WORKER_SECONDS", 0.2)
    with local_cluster() as started:
        yield started


def test_a_cluster_that_loses_all_its_workers_is_reported(cluster):
    answers = run_tasks(abs, count(), scheduler=cluster.scheduler_address)
    assert next(answers) == 0
    cluster.scale(0)
    with pytest.raises(ChildProcessError, match="no workers left"):
        list(answers)
    with pytest.raises(InputError, match="the cluster has no workers"):
        next(run_tasks(abs, count(), scheduler=cluster.scheduler_address))


def test_answers_lost_with_the_last_worker_log_no_traceback(cluster, caplog, monkeypatch):
    from distributed import Client

    async def nothing_to_gather(client, *_):
        for state in client.futures.values():
            state.lose()
        client._gather_keys = client._gather_future = None
        return {"status": "error", "keys": []}

    with workers._client(cluster.scheduler_address) as client:
        future = client.submit(abs, -1)
        assert future.result() == 1
        monkeypatch.setattr(Client, "_gather_remote", nothing_to_gather)
        with pytest.raises(TimeoutError):
            future.result(timeout=0.2)
    gc.collect()
    assert [record for record in caplog.records if record.name == "asyncio"] == []


def test_an_address_without_a_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            next(run_tasks(abs, [1], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))


def test_without_dask_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install \"\.\[dask\]\""):
        next(run_tasks(abs, [1], scheduler=""))
