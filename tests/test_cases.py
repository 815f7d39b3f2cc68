"""The reference models. Their values come from dense and high-precision calculations."""

import json

import pytest
from models import CASES, cli


@pytest.mark.parametrize("path", sorted(CASES.rglob("*.ham")), ids=lambda path: path.stem)
def test_case(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    result = cli("run", path, "--json")
    assert result.exit_code == ("error" in expected), result.stderr
    said = result.stderr.replace(str(path), "").lower()
    for text in expected.get("error", []) + expected.get("warning", []):
        assert text.lower() in said
    for name, value in expected.get("values", {}).items():
        found = json.loads(result.stdout)["outputs"][name]
        wanted = complex(*value) if isinstance(value, list) else value
        assert complex(found["value"], found.get("imag", 0)) == pytest.approx(wanted, 1e-8, 1e-13)
