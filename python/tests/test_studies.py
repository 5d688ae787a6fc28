import multiprocessing
import os
import pickle
import signal
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
import distributed
import numpy as np
import pytest

import topoinfer

STUDY = {
    "problems": [{"simulate": {"nodes": 5}}],
    "trials": 6,
    "grid": {"simulate.sigma": [0.1, 1]},
}


def least_squares(data):
    (run,) = data.runs
    return np.linalg.lstsq(run[:-1], run[1:], rcond=None)[0].T


def test_a_study_gives_what_the_command_gives(root, printed, untimed):
    path = root / "problems/headline.json"
    expected = printed(
        "compare", path, "--trials", "3", "--seed", "4", "--vary", "simulate.nodes=4,5"
    )
    found = topoinfer.compare(path, trials=3, seed=4, vary={"simulate.nodes": np.arange(4, 6)})
    assert untimed(found.rows) == untimed(expected["rows"])
    assert list(found.to_pandas()["nmse"]) == [
        row["measures"]["nmse"]["median"] for row in expected["rows"]
    ]
    assert str(pickle.loads(pickle.dumps(found))) == str(found) and "<svg" in found._repr_html_()


def test_a_function_is_scored_on_the_same_draws():
    def sure(data):
        return topoinfer.Estimate(np.eye(5), edge_probability=np.ones((5, 5)))

    variants = {"ols": "ols", "mine": least_squares, "sure": sure, "broken": lambda data: 1 / 0}
    with pytest.warns(topoinfer.TopoinferWarning, match="ZeroDivisionError"):
        ols, mine, everything, broken = topoinfer.compare(STUDY, variants).rows[:4]
    assert np.allclose(mine.measures.nmse["values"], ols.measures.nmse["values"], rtol=1e-5)
    assert mine.measures.f_score["values"] == ols.measures.f_score["values"]
    assert everything.measures.eier.median > 0.3 and broken.failed == 6


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_executors_give_the_numbers_of_one_process(root, untimed):
    variants = {"joint": "joint", "mine": least_squares}
    log = topoinfer.load(root / "tests/logs/unavailable.csv")
    forking = multiprocessing.get_context("fork")
    for study in (STUDY, log):
        expected = untimed(
            topoinfer.compare(study, {"ols": "ols"} if study is log else variants).to_dict()
        )
        for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, mp_context=forking)):
            with pool:
                found = topoinfer.compare(
                    study, {"ols": "ols"} if study is log else variants, executor=pool
                )
            assert untimed(found.to_dict()) == expected


def test_a_dask_cluster_survives_a_killed_worker(tmp_path, untimed):
    home = os.getpid()

    def fatal(data):
        """Kills its worker at the fifth call anywhere in the cluster."""
        for call in range(5 * (os.getpid() != home)):
            try:
                (tmp_path / str(call)).touch(exist_ok=False)
            except FileExistsError:
                continue
            if call == 4:
                os.kill(os.getpid(), signal.SIGKILL)
            break
        return least_squares(data)

    variants = {"joint": "joint", "mine": fatal}
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        before = set(client.run(os.getpid).values())
        found = topoinfer.compare(STUDY, variants, executor=client.get_executor())
        assert before - set(client.run(os.getpid).values())
    assert untimed(found.to_dict()) == untimed(topoinfer.compare(STUDY, variants).to_dict())


def test_trials_that_an_executor_loses_are_named():
    class Flaky(ThreadPoolExecutor):
        left = 3

        def submit(self, *arguments):
            self.left -= 1
            if self.left < 0:
                raise RuntimeError("out of order")
            return super().submit(*arguments)

    with Flaky() as pool:
        with pytest.warns(topoinfer.TopoinferWarning, match="out of order"):
            assert sum(row.trials for row in topoinfer.compare(STUDY, executor=pool).rows) == 3
        with pytest.raises(RuntimeError, match="out of order"):
            topoinfer.compare(STUDY, executor=pool)


def test_a_benchmark_times_every_backend(tmp_path):
    result = topoinfer.bench(topoinfer.simulate(), method="ols", constraint="simplex", repeats=2)
    assert [row.backend for row in result.rows] == ["clarabel", "faer"]
    assert (result.to_pandas()["measurement.objective_distance"] < 1e-6).all()
    result.save(tmp_path / "bench.csv")
    assert "clarabel" in (tmp_path / "bench.csv").read_text()
