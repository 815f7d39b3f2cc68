"""The README's example as a whole process, beside importing Pymablock."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from harness import best, table, versus

MODEL = Path(__file__).parent.parent / "examples" / "zz.ham"


def run() -> None:
    """Compare."""
    ours, theirs = (
        best(
            partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True),
            budget=8,
        )[0]
        for words in (["-m", "opalg", "run", str(MODEL)], ["-c", "import pymablock"])
    )
    table(
        "Whole process",
        ["`opalg run examples/zz.ham` / `import pymablock`"],
        [[versus(ours, theirs)]],
    )
