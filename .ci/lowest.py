"""Print each requirement of pyproject.toml pinned to its lower bound, as pip's constraints."""

import re
import sys
import tomllib
from pathlib import Path

# The tools of `dev` and the peers of `benchmark` are no part of the tests at the lowest versions.
EXTRAS = ("test", "qutip", "dask")

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [x for name in EXTRAS for x in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    bound = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
    if not bound:
        sys.exit(f"pyproject.toml: {requirement} should read NAME>=VERSION")
    print(f"{bound[1]}=={bound[2]}")
