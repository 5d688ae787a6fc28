"""Nothing crashes, hangs or is overwritten."""

import pickle
import shutil
import subprocess
import sys
from concurrent.futures import CancelledError, Executor, Future

import pytest
from distributed import Client

import topoinfer


def test_a_function_has_the_stack_that_lapack_needs():
    script = """
import numpy as np, topoinfer
def inverse(data):
    return np.linalg.inv(np.eye(100) + 1e-3 * np.corrcoef(np.random.rand(100, 300)))
problem = topoinfer.simulate(nodes=100)
topoinfer.solve(problem, inverse)
topoinfer.compare(problem, {"mine": inverse})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.filterwarnings("ignore::topoinfer.TopoinferWarning")
def test_no_input_is_overwritten(tmp_path, monkeypatch, root):
    monkeypatch.chdir(tmp_path)
    shutil.copy(root / "tests/logs/clean.csv", "log.csv")
    (tmp_path / "roads.csv").write_text("source,target\na,b\nb,c\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    problem = topoinfer.load("log.csv")
    limited = topoinfer.solve(problem, "ols", candidates="roads.csv")
    monkeypatch.chdir(root)
    copy = pickle.loads(pickle.dumps(problem))
    outputs = [problem, copy, problem.cleaned(), limited, topoinfer.solve(copy, "ols")]
    outputs.append(topoinfer.compare(copy, {"ols": "ols"}))
    for output, name in [*((it, "log.csv") for it in outputs), (limited, "roads.csv")]:
        with pytest.raises(topoinfer.InputError, match="input"):
            output.save(tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_cancelled_futures_end_a_study():
    class Cancelling(Executor):
        def submit(self, *_):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(CancelledError):
        topoinfer.compare({"simulate": {}}, trials=3, executor=Cancelling())


def test_a_client_that_closes_ends_a_study():
    # Without workers no trial ends.
    client = Client(n_workers=0, processes=False, dashboard_address=None)
    executor = client.get_executor()

    class Closing(Executor):
        _client = client

        def submit(self, *arguments):
            future = executor.submit(*arguments)
            client.close()
            return future

    with pytest.raises((RuntimeError, CancelledError)):
        topoinfer.compare({"simulate": {}}, trials=1, executor=Closing())
