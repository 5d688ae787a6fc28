import json
import pickle
import warnings
from xml.etree import ElementTree

import networkx
import numpy as np
import pandas as pd
import pytest

import topoinfer

pytestmark = pytest.mark.filterwarnings("ignore::topoinfer.TopoinferWarning")


@pytest.fixture(scope="module")
def problem():
    return topoinfer.simulate(nodes=6, runs=2, seed=3)


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({}, ""),
        ({"dynamics": "delay,leak", "undirected": True}, "--dynamics delay,leak --undirected"),
        (
            {"method": "two-stage", "rho": np.float32(2), "onset": np.int64(7)},
            "--method two-stage --rho 2 --onset 7",
        ),
        (
            {"forbid": [("n1", "n2")], "require": "n3->n1", "bound": {"n4->n5": (0.1, None)}},
            "--forbid n1->n2 --require n3->n1 --bound n4->n5=0.1..",
        ),
        ({"columns": ["n1", "n2", "n4"], "no_cleaning": True}, "--columns n1,n2,n4 --no-cleaning"),
    ],
)
def test_arrays_give_what_the_command_gives(problem, printed, untimed, keywords, flags):
    for k, run in enumerate(problem.runs):
        np.save(f"{k}.npy", run)
    expected = printed("solve", "0.npy", "1.npy", *flags.split())
    found = topoinfer.solve(problem.runs, **keywords).to_dict()
    assert untimed(found) == untimed(expected) | {"notes": found["notes"]}


def test_a_frame_gives_what_the_command_gives_on_its_file(root, printed, untimed):
    path = root / "problems/drones.csv"
    frame = pd.read_csv(path, index_col="time", parse_dates=True)
    expected = printed("solve", path, "--components", "x,y", "--exogenous", "wind", "--changes")
    for data in (frame, frame.tz_localize("Europe/Oslo"), frame.reset_index(), frame[::-1], path):
        found = topoinfer.solve(data, components="x,y", exogenous="wind", changes=True).to_dict()
        assert untimed(found) == untimed(expected) | {"notes": found["notes"]}


def test_an_array_may_have_any_layout(problem):
    run = np.round(problem.runs[0])
    padded = np.zeros(run.shape, dtype=[("pad", "u1"), ("value", "f8")])
    padded["value"] = run
    forms = [np.asfortranarray(run), run[::-1].copy()[::-1], np.repeat(run, 2, axis=1)[:, ::2]]
    forms += [run.astype(">f4"), run.astype(int), run.tolist(), run[None], padded["value"]]
    expected = topoinfer.solve(run, "ols").weights
    for form in forms:
        assert np.array_equal(topoinfer.solve(form, "ols").weights, expected)
    assert np.array_equal(topoinfer.solve(run.T, "ols", transpose=True).weights, expected)


def test_masks_and_skipped_times_are_gaps(problem):
    run = problem.runs[0].copy()
    masked = np.ma.array(run.copy(), mask=False)
    masked[20] = np.ma.masked
    run[20] = np.nan
    indices = [
        pd.RangeIndex(51),
        pd.Index(0.5 * np.arange(51)),
        pd.to_timedelta(np.arange(51), unit="min"),
        pd.period_range("2020-01-01", periods=51, freq="D"),
        pd.Index(1_700_000_000_000_000_001 + 10**8 * np.arange(51), name="stamp"),
    ]
    frames = [pd.DataFrame(run, index).dropna() for index in indices]
    for data in (masked, pd.DataFrame(run).astype("Float64"), *frames):
        assert np.array_equal(topoinfer.load(data).runs[0], run, equal_nan=True)
    assert topoinfer.solve(frames[2], "ols").time_step == {"length": 1, "unit": "min"}


def test_long_frames_and_a_frame_for_each_node_are_read(problem):
    wide = pd.DataFrame(problem.runs[0], pd.Index(np.arange(51), name="t"), problem.nodes)
    long = wide.stack().rename_axis(["t", "node"]).to_frame("value")
    apart = {name: wide[[name]] for name in wide}
    for loaded in (topoinfer.load(long), topoinfer.load(apart, file_per_node=True)):
        assert loaded.nodes == problem.nodes
        assert np.array_equal(loaded.runs[0], problem.runs[0])


def test_a_truth_takes_many_forms(problem):
    weights, solution = problem.truth.weights, topoinfer.solve(problem)
    assert solution.metrics.f_score == 1
    assert topoinfer.solve(problem.runs, truth=weights).metrics.nmse == solution.metrics.nmse
    pairs = [(edge.source, edge.target) for edge in solution.edges]
    for truth in (weights > 0, pairs, solution.to_networkx(), solution.to_pandas(), solution.edges):
        metrics = topoinfer.solve(problem.runs, truth=truth).metrics
        assert (metrics.f_score, metrics.nmse) == (1, None)


def test_a_result_converts_the_right_way_round():
    result = topoinfer.solve(topoinfer.simulate(nodes=4, network="ring"))
    ring = {("n1", "n2"), ("n2", "n3"), ("n3", "n4"), ("n4", "n1")}
    graph, weight = result.to_networkx(), result.weights[1, 0]
    assert set(graph.edges) == ring == {(edge["source"], edge.target) for edge in result.edges}
    assert graph["n1"]["n2"]["weight"] == weight == result.to_pandas("weights").loc["n2", "n1"]
    assert result.to_pandas().set_index(["source", "target"]).weight["n1", "n2"] == weight
    assert result.edges[0].delay is None and result.runs[0].inputs.shape == (50, 4)
    assert result.stages[-1].weights.shape == result.edge_probability.shape == (4, 4)


def test_a_result_pickles_draws_and_saves(problem, command, tmp_path):
    original = topoinfer.solve(problem)
    result = pickle.loads(pickle.dumps(original))
    assert result.to_dict() == original.to_dict() and str(result) == str(original)
    assert ElementTree.fromstring(result._repr_html_()).find("{*}svg") is not None
    for extension in ("json", "csv", "graphml", "dot", "npy", "html"):
        result.save(f"r.{extension}")
    result.save_weights("w.csv")
    result.save_figures("figures")
    assert json.loads((tmp_path / "r.json").read_text()) == result.to_dict()
    assert np.array_equal(np.load("r.npy"), result.weights)
    assert set(networkx.read_graphml("r.graphml").edges) == set(result.to_networkx().edges)
    assert (tmp_path / "figures/network.svg").read_text() in (tmp_path / "r.html").read_text()
    problem.save("p.json")
    assert command("solve", "p.json", "--truth", "w.csv").returncode == 0
    with pytest.raises(topoinfer.InputError, match="would be overwritten"):
        topoinfer.solve("p.json", "ols", save_models="models").save("p.json")
    assert len(list((tmp_path / "models").iterdir())) == 6


def test_warnings_are_python_warnings_at_the_caller(problem):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = topoinfer.solve(problem, "phi0")
    assert [it.message.code for it in caught] == [it.code for it in result.warnings]
    assert caught[0].message.code == "not-identifiable" and caught[0].filename == __file__


def test_an_error_has_the_command_s_message(command, tmp_path):
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n3,x\n5,6\n7,8\n")
    with pytest.raises(ValueError) as caught:
        topoinfer.solve("bad.csv")
    assert f"error: {caught.value}\n" == command("solve", "bad.csv").stderr
    assert type(pickle.loads(pickle.dumps(caught.value))) is topoinfer.InputError


@pytest.mark.parametrize(
    ("data", "keywords", "words"),
    [
        (np.arange(9.0), {}, "shape"),
        ([], {}, "shape"),
        (None, {}, "shape"),
        ([[1, 2], [3]], {}, "one length"),
        (np.ones((9, 3), complex), {}, "complex"),
        (np.ones((0, 3)), {}, "the data"),
        (np.full((9, 3), np.inf), {}, "not finite"),
        (np.ones((9, 3)), {}, "never differ"),
        ([np.eye(9, 3), np.eye(9, 4)], {}, "run 2"),
        (np.eye(9, 3), {"nodes": "ab"}, "2 names"),
        (np.eye(9, 3), {"method": "jiont"}, "`joint`"),
        (np.eye(9, 3), {"componets": "x"}, "`components`"),
        (np.eye(9, 3), {"sigma": float("nan")}, "sigma"),
        (np.eye(9, 3), {"threads": 0}, "threads"),
        (np.eye(9, 3), {"forbid": ["a"]}, "source->target"),
        (np.eye(9, 3), {"truth": np.eye(2)}, "3×3"),
        (np.eye(9, 3), {"method": lambda data: np.eye(2)}, "return 3×3"),
    ],
)
def test_bad_input_is_a_value_error(data, keywords, words):
    with pytest.raises(ValueError, match=words):
        topoinfer.solve(data, **keywords)


def test_a_function_s_own_error_is_the_cause(problem):
    with pytest.raises(topoinfer.NoAnswerError, match="ZeroDivisionError") as caught:
        topoinfer.solve(problem, lambda data: 1 / 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
