"""Error bars as the commands write them."""

import json
import math
import re
from decimal import ROUND_CEILING, Decimal

from opalg.cli.common import number


def bar(error: float) -> str:
    """Two digits, rounded up."""
    if not 0 < error < math.inf:
        return "inf" if error else "0"
    digits = Decimal(f"{error:.6e}")
    return f"{float(digits.quantize(Decimal(1).scaleb(digits.adjusted() - 1), ROUND_CEILING)):g}"


def with_bar(value: float, error: float) -> str:
    """Such as `5.84 ± 0.51`, with no more digits than the error leaves."""
    digits = 12
    if value and error:
        spare = math.log10(error) if error < math.inf else math.log10(abs(value)) - 1
        digits = min(max(math.floor(math.log10(abs(value))) - math.floor(spare) + 2, 3), 12)
    return f"{number(value, digits)} ± {bar(error)}"


def json_text(found: object) -> str:
    """JSON has no word for infinity, but every reader takes 1e999 for it."""
    return re.sub(r'("(?:[^"\\]|\\.)*")|Infinity', lambda x: x[1] or "1e999", json.dumps(found))
