"""`workers=client`, on a cluster of our own on the loopback interface."""

import os
import pickletools
import threading
import warnings

import numpy as np
import pytest

import bnb
from bnb.driver.parallel import cluster, worker
from bnb.rules.envelopes.rule import Envelopes
from bnb.search import loop
from tests.long_problems import assert_same_optimum, blocks, eggholder, waves

distributed = pytest.importorskip("distributed")

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
LOCAL["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # a health page is always served
PROBLEM = waves(4, 2.5)


def factors(x):
    return np.prod(np.cos(3 * x) + np.sin(4 * x))


@pytest.fixture(scope="module")
def client():
    """Two workers in this process, which need not load the kernels again."""
    options = {"n_workers": 2, "processes": False, "protocol": "tcp://", **LOCAL}
    with distributed.LocalCluster(**options) as local, distributed.Client(local) as client:
        yield client


@pytest.fixture(autouse=True)
def answers(monkeypatch):
    """Makes batches and tasks short, so that small problems travel. Lists what comes back."""
    seen, receive = [], cluster.Cluster._receive

    def watched(self, search, loans, ticket, message):
        seen.append(message)
        return receive(self, search, loans, ticket, message)

    monkeypatch.setattr(cluster.Cluster, "_receive", watched)
    monkeypatch.setattr(cluster, "_TASK_SECONDS", 0.02)
    # A restated problem is solved in this process, and would close before much has travelled.
    monkeypatch.setattr("bnb.strategy.defaults.LARGEST_RESTATED", 0)
    # This rule too closes them early, after a count of boxes that depends on who got which.
    monkeypatch.setattr(Envelopes, "suits", lambda problem: False)
    monkeypatch.setattr(loop, "_LARGEST_BATCH", 256)
    return seen


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (PROBLEM, {}),
        (waves(3, 4.0), {"method": "qbnb2"}),
        (
            (lambda x: np.prod(np.cos(3 * x) + np.sin(4 * x)), [(-6, 6)] * 3),
            {"method": "subdomain"},
        ),
        ((blocks, [(-12, 12)] * 9), {}),
        (
            waves(4, 2.5),
            {
                "constraints": {"type": "ineq", "fun": lambda x: x @ x - 9},
                "integrality": [1, 0, 0, 0],
            },
        ),
    ],
    ids=["dense", "qbnb2", "subdomain", "separated", "constrained"],
)
def test_the_cluster_proves_what_one_thread_does(client, answers, problem, options, monkeypatch):
    monkeypatch.setattr(loop, "_LARGEST_BATCH", 128)
    reference, seen = bnb.minimize(*problem, **options), []
    result = bnb.minimize(*problem, workers=client, callback=seen.append, **options)
    assert_same_optimum(result, reference)
    assert answers and all(isinstance(answer, bytes) for answer in answers)
    assert all(step.lower <= reference.upper for step in seen)
    assert 0.3 < result.nboxes / reference.nboxes < 3


def test_the_function_stays_here(client, monkeypatch):
    f, bounds = PROBLEM
    jobs, submit = [], cluster.Cluster._submit

    def watched(self, function, *args):
        jobs.extend(arg for arg in args if isinstance(arg, bytes))
        return submit(self, function, *args)

    monkeypatch.setattr(cluster.Cluster, "_submit", watched)
    bnb.minimize(f, bounds, workers=client, max_boxes=3000)
    words = {arg for job in jobs for _, arg, _ in pickletools.genops(job) if isinstance(arg, str)}
    assert "Graph" in words and not any("tests" in word or "cloudpickle" in word for word in words)


def test_limits_and_checkpoints_count_the_boxes_that_are_out(client, answers, tmp_path):
    reference, options = bnb.minimize(*PROBLEM), {"checkpoint": tmp_path / "run"}
    first = bnb.minimize(*PROBLEM, workers=client, max_boxes=3000, **options)
    assert first.status is bnb.Status.BOX_LIMIT and first.nboxes == 3000 and answers
    answers.clear()
    second = bnb.minimize(*PROBLEM, workers=client, callback=lambda _: bool(answers), **options)
    assert second.status is bnb.Status.STOPPED and first.lower <= second.lower <= reference.lower
    assert_same_optimum(bnb.minimize(*PROBLEM, **options), reference)


def test_a_hopeless_search_goes_on_within_a_small_cap(client):
    result = bnb.minimize(*waves(12, 10.0), workers=client, max_memory=2**23, max_boxes=60_000)
    assert result.status is bnb.Status.BOX_LIMIT


def test_dynamic_programming_says_that_it_stays_here(client, monkeypatch):
    monkeypatch.setattr(cluster, "_IDLE_SECONDS", 0.0)
    with pytest.warns(RuntimeWarning, match="cluster is idle.*workers=-1"):
        assert bnb.minimize(eggholder, [(-512, 512)] * 10, workers=client).certified


def test_another_version_on_the_workers_is_an_error(client, monkeypatch):
    monkeypatch.setattr(cluster, "source_digest", lambda: "another")
    with pytest.raises(RuntimeError, match="same version of intervalad") as caught:
        bnb.minimize(*PROBLEM, workers=client)
    assert np.isfinite(caught.value.result.gap)


def test_a_heuristic_refuses_a_client(client):
    with pytest.raises(ValueError, match="cannot honour"):
        bnb.minimize(*PROBLEM, method="dac", workers=client)


def test_the_search_outlives_its_client(client, answers):
    with distributed.Client(client.scheduler.address, set_as_default=False) as brief:
        with pytest.warns(RuntimeWarning, match="no workers"):
            result = bnb.minimize(
                *PROBLEM, workers=brief, callback=lambda _: answers and brief.close()
            )
        with pytest.raises(ValueError, match="Client that is open"):
            bnb.minimize(*PROBLEM, workers=brief)
    assert_same_optimum(result, bnb.minimize(*PROBLEM))


def test_a_task_that_dask_gives_up_is_done_again(client, monkeypatch):
    fetch, lost = cluster._fetch, []

    def lose_every_other(answers, ticket, task):
        lost.append(ticket)
        if len(lost) % 2:
            return answers.put((ticket, distributed.KilledWorker(task.key, None, 3)))
        return fetch(answers, ticket, task)

    monkeypatch.setattr(cluster, "_fetch", lose_every_other)
    assert_same_optimum(bnb.minimize(*PROBLEM, workers=client), bnb.minimize(*PROBLEM))
    assert lost


def test_a_killed_worker_loses_no_box(answers):
    import psutil

    options = {"n_workers": 2, **LOCAL}
    with (
        distributed.LocalCluster(**options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        alive = [psutil.Process(pid) for pid in client.run(os.getpid).values()][:1]

        def kill_in_mid_run(result):
            if alive and len(answers) >= 2 and any(client.processing().values()):
                alive.pop().kill()

        result = bnb.minimize(*PROBLEM, workers=client, callback=kill_in_mid_run)
    assert not alive
    assert_same_optimum(result, bnb.minimize(*PROBLEM))


@pytest.mark.parametrize("at_once", [True, False])
def test_a_worker_that_hangs_does_not_stall_the_search(client, answers, monkeypatch, at_once):
    victims, thaw, work = [], threading.Event(), worker._work

    def hanging(search, parcel):
        if at_once or answers:
            victims.append(distributed.get_worker().address)
            if distributed.get_worker().address == victims[0]:
                thaw.wait(120)
        return work(search, parcel)

    monkeypatch.setattr(worker, "_work", hanging)
    monkeypatch.setattr(cluster, "_OVERDUE_SECONDS", 0.5)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = bnb.minimize(*PROBLEM, workers=client, max_time=100)
    finally:
        thaw.set()
    assert victims
    # Before the first answer, silence may mean compiling, which needs no warning.
    assert at_once or any("slow to answer" in str(each.message) for each in caught)
    assert_same_optimum(result, bnb.minimize(*PROBLEM))
