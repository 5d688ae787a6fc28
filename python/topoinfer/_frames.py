"""Arrays and pandas frames, as the tables that the reader takes."""

import re
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._core import InputError
from ._records import Array


@dataclass
class Table:
    """Named columns of numbers or of text. With empty names it is a bare array."""

    name: str
    header: list[str]
    columns: list[Array | list[str]]


def is_frame(value: object) -> bool:
    """Whether it is a pandas frame. Nobody has one who has not imported pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def as_array(value: Any, place: str) -> Array:
    """Real numbers of any type and layout, with NaN for what is masked or ``None``."""
    try:
        array = np.ma.asarray(value) if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its values are of the type {array.dtype}")
        filled = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
        return filled if filled.flags.aligned else filled.copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: {error}; give real numbers in rows of one length") from None


def _cells(series: Any) -> Array | list[str]:
    """One column or index. Times with a zone are given in UTC."""
    kind = series.dtype.kind
    if kind in "iu" and len(series) and abs(series.to_numpy(dtype=float, na_value=0)).max() > 2**53:
        # Stamps in nanoseconds have more digits than a float.
        kind = "O"
    if kind in "biuf":
        return as_array(series.to_numpy(dtype=np.float64, na_value=np.nan), str(series.name))
    if kind == "M":
        times = sys.modules["pandas"].DatetimeIndex(series).array
        times = times if times.tz is None else times.tz_convert(None)
        words: list[str] = np.datetime_as_string(times.to_numpy()).tolist()
        return ["" if word == "NaT" else word for word in words]
    if kind == "m":
        seconds = sys.modules["pandas"].TimedeltaIndex(series).to_numpy() / np.timedelta64(1, "s")
        return ["" if value != value else f"{value:.9f} s" for value in seconds.tolist()]
    if hasattr(series.array, "to_timestamp"):
        return _cells(sys.modules["pandas"].Index(series.array.to_timestamp()))
    return ["" if lost else str(cell) for cell, lost in zip(series, series.isna(), strict=True)]


def _title(name: object) -> str:
    return (
        ".".join(str(part) for part in name if part != "") if isinstance(name, tuple) else str(name)
    )


def _index_columns(index: Any) -> list[tuple[str, Any]]:
    """The levels of an index, unless it only counts the rows."""
    is_a_count = type(index).__name__ == "RangeIndex" and index.step == 1 and index.name is None
    levels = [] if is_a_count else [index.get_level_values(k) for k in range(index.nlevels)]
    unnamed = {"i": "index", "u": "index", "f": "time", "M": "time", "m": "time"}
    return [
        (unnamed.get(level.dtype.kind, "index") if level.name is None else str(level.name), level)
        for level in levels
    ]


def of_frame(frame: Any, name: str) -> Table:
    """The frame's index and columns."""
    named = _index_columns(frame.index)
    table = Table(name, [title for title, _ in named], [_cells(level) for _, level in named])
    table.header += map(_title, frame.columns)
    if all(isinstance(dtype, np.dtype) and dtype == np.float64 for dtype in frame.dtypes):
        table.columns += list(as_array(frame.to_numpy(), name).T)
    else:
        table.columns += [_cells(column) for _, column in frame.items()]
    return table


def _holds_times(item: tuple[object, Any]) -> bool:
    """Whether a column has the type of times, or text that starts as a date does."""
    column = item[1]
    first = str(column.iloc[0]) if len(column) and column.dtype.kind in "OU" else ""
    return column.dtype.kind in "Mm" or bool(re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d", first))


def time_column(frame: Any) -> str | None:
    """The name of the index, if that is the time.

    Whole numbers may only count rows: if they have no name, or stand beside a column of times.
    """
    index = frame.index
    is_time = index.dtype.kind in "fMm" or index.dtype.kind in "iu" and index.name is not None
    is_time &= index.dtype.kind not in "iu" or not any(map(_holds_times, frame.items()))
    return _index_columns(index)[0][0] if index.nlevels == 1 and is_time else None


def of_array(array: Array, name: str, nodes: list[str] | None) -> Table:
    """The array's columns, under the names of the ``nodes`` if there are any."""
    return Table(name, nodes or [""] * array.shape[1], list(array.T))


def is_plain(array: Array) -> bool:
    """Whether the reader would take every column for a node, and have nothing to say."""
    steps, nodes = array.shape
    sample = array[:2000]
    rising = np.count_nonzero(sample[1:] > sample[:-1], axis=0)
    return 0 < nodes <= 2 * steps and not np.any(rising > 0.7 * (len(sample) - 1))
