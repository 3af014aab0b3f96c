"""What the command prints beside its results."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from typing import Any


def say(message: str) -> None:
    print("bdsim-mimo:", " ".join(message.split()), file=sys.stderr)


def print_json(content: Mapping[str, Any]) -> None:
    strict = json.loads(json.dumps(content), parse_constant=lambda _: None)  # JSON has no NaN
    print(json.dumps(strict, indent=2))
