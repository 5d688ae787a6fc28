import os
import signal
import subprocess
import sys
import threading

import pytest

import topoinfer


@pytest.fixture(scope="module")
def large():
    return topoinfer.simulate(nodes=400, runs=8)


@pytest.fixture
def ctrl_c():
    """A background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_a_solve_while_other_threads_run(large, ctrl_c):
    tasks, began = [], threading.Event()

    def note(task, done, total):
        tasks.append(task)
        began.set()

    # This thread gets to send the signal only if the solve lets go of the GIL.
    threading.Thread(target=lambda: began.wait() and os.kill(os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        topoinfer.solve(large, progress=note)
    assert tasks and "selection" not in tasks


def test_ctrl_c_keeps_a_study_s_finished_trials():
    def stop(task, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(topoinfer.Interrupted) as caught:
        topoinfer.compare({"simulate": {}}, trials=5000, progress=stop)
    assert caught.value.comparison.interrupted
    assert 0 < caught.value.comparison.rows[0].trials < 5000


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setattr("topoinfer._progress.IN_A_LOG", (0, 0))
    topoinfer.compare({"simulate": {}}, trials=30)
    captured = capsys.readouterr()
    assert captured.out == "" and captured.err.startswith("trials: ")


def test_numpy_is_the_only_dependency():
    script = """
import sys
sys.modules.update(pandas=None, networkx=None, distributed=None)
import topoinfer
assert "numpy" not in sys.modules
result = topoinfer.solve(topoinfer.simulate().runs)
result._repr_html_()
result.to_pandas()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("ImportError: this needs pandas; run: pip install pandas\n")


def test_the_command_has_its_exit_codes(command):
    assert command("--version").stdout == f"topoinfer {topoinfer.__version__}\n"
    assert [command(*words).returncode for words in (["simulate"], ["solve", "none.csv"], [])] == [
        0,
        2,
        2,
    ]
