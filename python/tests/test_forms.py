"""One simulated network, written by the tools that people use, is read as it was."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import topoinfer

NAMES = ["z0.5m", "A-", "#1", "101", "7", "a b", "temp.2", "%cpu"]


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def run(rng):
    """A ring of four nodes."""
    states = np.zeros((rng.integers(60, 200), 4))
    for t in range(1, len(states)):
        states[t] = 0.6 * states[t - 1] + 0.3 * np.roll(states[t - 1], 1) + rng.normal(size=4)
    return np.round(50 + states, 2)


@pytest.fixture
def names(rng):
    return [str(name) for name in rng.choice(NAMES, 4, replace=False)]


def read(path, run, **options):
    problem = topoinfer.load(path, **options)
    np.testing.assert_allclose(problem.runs, [run], rtol=1e-6)
    return problem.inspect()


def seconds(step):
    return step.length * {"µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60}[step.unit]


def codes(inspection):
    return [warning.code for warning in inspection.warnings]


@pytest.mark.parametrize("packing", ["zstd", "snappy", None])
def test_parquet_is_taken_as_it_states(tmp_path, rng, run, names, packing):
    step = int(rng.choice([1500, 20_000, 3_000_000]))
    spans = pd.to_timedelta(step * np.arange(len(run)), unit="us")
    moments = pd.Timestamp("2024-05-01") + spans
    forms = [
        (spans.as_unit("ns"), {}),
        (moments.tz_localize("UTC"), {"row_group_size": 25}),
        (moments, {"use_deprecated_int96_timestamps": True}),
        (moments, {"data_page_version": "2.0", "write_page_checksum": True}),
    ]
    for index, options in forms:
        frame = pd.DataFrame(run, index=index.rename("at"), columns=names)
        frame.to_parquet(tmp_path / "log", compression=packing, **options)
        found = read(tmp_path / "log", run)
        assert found.nodes == names
        assert seconds(found.time_step) == pytest.approx(step * 1e-6)
    counts = np.round(100 * run).astype(int)
    pd.DataFrame(counts, columns=["1", "2", "3", "4"]).to_parquet(tmp_path / "log")
    assert read(tmp_path / "log", counts).nodes == ["1", "2", "3", "4"]


def test_a_parquet_checksum_finds_damage(tmp_path, rng, run, names):
    path = tmp_path / "log"
    frame = pd.DataFrame(run, columns=names)
    frame.to_parquet(path, compression=None, use_dictionary=False, write_page_checksum=True)
    content = bytearray(path.read_bytes())
    content[content.index(run[:, 1].tobytes()) + rng.integers(400)] ^= 1
    path.write_bytes(content)
    with pytest.raises(topoinfer.InputError, match="checksum"):
        topoinfer.load(path)


def test_npz_names_and_numbers_are_taken_as_they_are(tmp_path, run, names):
    counts = np.round(100 * run).astype(int)
    np.savez(tmp_path / "log.npz", **dict(zip(names, counts.T, strict=True)))
    assert read(tmp_path / "log.npz", counts).nodes == names
    np.savez(tmp_path / "log.npz", values=run, columns=names)
    assert read(tmp_path / "log.npz", run).nodes == names


def test_a_small_matrix_does_not_win_over_the_signals(tmp_path, rng, run):
    signals = dict(zip("abcd", run.T, strict=True))
    beside = {"other": rng.random(rng.choice([(4, 2), (7, 3), (64, 3)])), "t": np.arange(len(run))}
    savemat(tmp_path / "log.mat", signals | beside)
    np.savez(tmp_path / "log.npz", **signals, **beside)
    for name in ("log.mat", "log.npz"):
        assert codes(read(tmp_path / name, run)) == ["unread-variable"]
        assert codes(read(tmp_path / name, run[:, [0, 2, 3]], variable="a,c,d")) == []


def test_structs_and_cells_are_joined_by_their_times(tmp_path, rng, run):
    times, starts = 0.5 * np.arange(len(run)), [0, *rng.integers(0, 4, 3)]
    parts = [(times[start:], run[start:, j]) for j, start in enumerate(starts)]
    cells = np.empty(4, object)
    cells[:] = [np.column_stack(part) for part in parts]
    structs = {f"car{j}": {"time": t, "speed": v} for j, (t, v) in enumerate(parts)}
    for variables in ({"cars": cells}, structs):
        savemat(tmp_path / "log.mat", variables)
        found = topoinfer.load(tmp_path / "log.mat").runs[0]
        np.testing.assert_allclose(found[3 - len(run) :], run[3:])


def test_hdf5_matrices_and_vectors(tmp_path, rng, run, names):
    options = [{}, {"compression": "gzip", "shuffle": True}, {"chunks": True, "fletcher32": True}]
    path, stored = tmp_path / "log", options[rng.integers(3)]
    for version in ("earliest", "v114"):
        with h5py.File(path, "w", libver=version) as file:
            file.create_dataset("trial/speeds", data=run.astype(">f4"), **stored)
        read(path, run)
        with h5py.File(path, "w", libver=version) as file:
            for name, values in zip(sorted(names), run.T, strict=True):
                file.create_dataset(name, data=values, **stored)
        assert read(path, run).nodes == sorted(names)


def test_matlab_7_3_has_its_axes_the_other_way_round(tmp_path, run):
    with h5py.File(tmp_path / "log.mat", "w", userblock_size=512) as file:
        file.create_dataset("y", data=run.T, compression="gzip")
        file["y"].attrs["MATLAB_class"] = np.bytes_("double")
    with open(tmp_path / "log.mat", "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    read(tmp_path / "log.mat", run)


def test_small_files_that_would_unpack_to_too_much_are_refused(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("y", (10**9, 50), "f8", chunks=(1000, 50))
    pd.DataFrame({"a": np.zeros(5_000_100, "i1")}).to_parquet(tmp_path / "huge", compression="zstd")
    for name in ("huge.h5", "huge"):
        with pytest.raises(topoinfer.InputError, match="limit"):
            topoinfer.load(tmp_path / name)


def test_pandas_json_records_and_lines(tmp_path, run, names):
    frame = pd.DataFrame(run, columns=names).assign(time=0.1 * np.arange(len(run)))
    for lines in (False, True):
        frame.to_json(tmp_path / "log.json", orient="records", lines=lines)
        assert read(tmp_path / "log.json", run).nodes == names


def test_a_frame_is_read_as_its_csv_is(tmp_path, run):
    frame = pd.DataFrame(run, columns=list("abcd")).rename_axis("row")
    frame.insert(0, "at", pd.date_range("2024-01-01", periods=len(run), freq="5min"))
    frame.to_csv(tmp_path / "log.csv")
    for form in (tmp_path / "log.csv", frame, frame.convert_dtypes(dtype_backend="pyarrow")):
        assert seconds(read(form, run).time_step) == 300


def test_a_step_may_be_a_timedelta(run):
    frame = pd.DataFrame(run, index=pd.to_timedelta(25 * np.arange(len(run)), unit="us"))
    found = read(frame, run[::2], step=pd.Timedelta("50us"))
    assert seconds(found.time_step) == pytest.approx(50e-6)
