"""Runs each side of a comparison in a process of its own, and prints the tables."""

import gc
import importlib
import json
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

Figures = dict[str, Any]


def best(
    job: Callable[[], Any], reset: Callable[[], Any] = gc.collect, budget: float = 3
) -> tuple[float, Any]:
    """The shortest time of up to 15 runs within the budget in seconds, and the last result."""
    times: list[float] = []
    while len(times) < 15 and sum(times) < budget:
        result = None
        reset()
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def side(
    function: Callable[..., Figures], *args: Any, threads: int | None = 1, cap: float = 900
) -> Figures | None:
    """What the function returns in a new process, with its peak memory; None past the cap."""
    environment = dict(os.environ)
    for name in ("OPALG_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if threads else ():
        environment[name] = str(threads)
    command = [sys.executable, __file__, function.__module__, function.__name__, json.dumps(args)]
    try:
        done = subprocess.run(
            command, env=environment, stdout=subprocess.PIPE, check=True, timeout=cap
        )
    except subprocess.TimeoutExpired:
        return None
    return json.loads(done.stdout.splitlines()[-1])


def agree(ours: Any, theirs: Any, rel: float = 1e-8, absolute: float = 0) -> None:
    """Stop unless both sides found the same value or values."""
    pairs = zip(ours, theirs, strict=True) if isinstance(ours, list) else [(ours, theirs)]
    for a, b in pairs:
        if not math.isclose(a, b, rel_tol=rel, abs_tol=absolute):
            sys.exit(f"the two sides disagree: {a} and {b}")


def seconds(value: float) -> str:
    """A time in a unit that suits it."""
    size, unit = next(
        (x for x in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if value >= x[0]), (1e-9, "ns")
    )
    return f"{value / size:.3g} {unit}" if value / size < 999 else f"{value / size:.0f} {unit}"


def versus(ours: float, theirs: float) -> str:
    """Both times and their ratio."""
    ratio = theirs / ours
    return f"{seconds(ours)} / {seconds(theirs)} = **{ratio:,.{int(ratio < 10)}f}×**"


def memory(*sides: Figures) -> str:
    """The peak memory of each side."""
    return " / ".join(f"{figures['peak'] / 1e6:,.0f}" for figures in sides) + " MB"


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table."""
    lines = [" | ".join(row) for row in (header, ["---"] * len(header), *rows)]
    print(f"\n### {title}\n\n" + "\n".join(f"| {line} |" for line in lines), flush=True)


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parent))
    module, name, arguments = sys.argv[1:]
    found = getattr(importlib.import_module(module), name)(*json.loads(arguments))
    scale = 1 if sys.platform == "darwin" else 1024
    print(json.dumps(found | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale}))
