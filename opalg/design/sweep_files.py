"""Writing a sweep run by run, so that its size is bounded by the disk and not by memory."""

import csv
import tempfile
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from opalg.design.grids import Grid
from opalg.errors import ModelError
from opalg.files.writing import cell_text

#: By name: the outputs, and a mask for each.
Columns = dict[str, NDArray[Any]]
#: A run of points, and the columns there.
Run = tuple[range, Columns]

_STEP = 1 << 18


def write_csv(file: IO[str], grid: Grid, runs: Iterable[Run]) -> None:
    """One row for each point. A complex output takes two columns."""
    for span, outputs in runs:
        columns = grid.coordinates(span)
        for name, values in outputs.items():
            columns[name] = values.astype(int) if values.dtype == bool else values.real
            if np.iscomplexobj(values):
                columns[f"{name}_imag"] = values.imag
        if not span.start:
            csv.writer(file, lineterminator="\n").writerow(map(cell_text, columns))
        texts = [
            _texts(values, name in grid.axes or values.dtype == int)
            for name, values in columns.items()
        ]
        file.write("\n".join(map(",".join, zip(*texts, strict=True))) + "\n")


def _texts(values: NDArray[np.number], repeats: bool) -> list[str]:
    if not repeats:
        return list(map(repr, values.tolist()))
    distinct, where = np.unique(values, return_inverse=True)
    return np.array(list(map(repr, distinct.tolist())), object)[where].tolist()  # type: ignore[no-any-return]


def write_npz(path: Path, grid: Grid, runs: Iterable[Run]) -> None:
    """Each axis as a flat array, and each output and mask in the shape of the grid."""
    with ExitStack() as stack, zipfile.ZipFile(path, "w") as archive:

        def member(name: str, dtype: DTypeLike, shape: tuple[int, ...]) -> IO[bytes]:
            if "/" in name or "\\" in name:
                raise ModelError(f"an array in npz cannot be named {name}")
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.external_attr = path.stat().st_mode << 16  # or it is unpacked as 0600
            file = archive.open(entry, "w", force_zip64=True)
            header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            return file

        # An archive takes one member at a time, so the columns wait in one nameless file.
        waiting = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
        starts: dict[str, tuple[int, np.dtype]] = {}
        end = 0
        for span, outputs in runs:
            for name, values in outputs.items():
                if name not in starts:
                    starts[name], end = (end, values.dtype), end + grid.size * values.itemsize
                waiting.seek(starts[name][0] + span.start * values.itemsize)
                waiting.write(values.data)
        for name, axis in grid.axes.items():
            with member(name, float, (len(axis),)) as file:
                for at in range(0, len(axis), _STEP):
                    file.write(axis[np.arange(at, min(at + _STEP, len(axis)))].tobytes())
        waiting.seek(0)
        for name, (_, dtype) in starts.items():
            with member(name, dtype, grid.shape) as file:
                for at in range(0, grid.size, _STEP):
                    file.write(waiting.read(min(_STEP, grid.size - at) * dtype.itemsize))
