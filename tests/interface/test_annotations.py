"""The public signatures say what they take and give."""

import inspect
import re

from surface import is_ours

import bdsim_mimo as bm
from bdsim_mimo.blocks import controllers, daq, delay, linear, tanks
from bdsim_mimo.designers.compare import ComparisonRow
from bdsim_mimo.designers.eotf import EffectiveLoop
from bdsim_mimo.designers.settings import Settings
from bdsim_mimo.identification.records import Record


def public_values():
    yield from (ComparisonRow, EffectiveLoop, Record, Settings)
    for module in (bm, bm.devices, bm.plots, bm.plants):
        yield from (getattr(module, name) for name in module.__all__)
    for module in (controllers, daq, delay, linear, tanks):
        classes = (cls for _, cls in inspect.getmembers(module, inspect.isclass))
        yield from (cls.__init__ for cls in classes if cls.__module__ == module.__name__)


def annotations(value):
    """(where, text) for a function, or for the public members of a class."""
    if isinstance(value, property):
        yield from annotations(value.fget)
    elif inspect.isfunction(value):
        found = inspect.get_annotations(inspect.unwrap(value))
        yield from ((f"{value.__qualname__} {name}", str(text)) for name, text in found.items())
    elif inspect.isclass(value):
        for cls in filter(is_ours, value.__mro__):
            fields = inspect.get_annotations(cls).items()
            yield from ((f"{cls.__name__} {name}", text) for name, text in fields)
            for name, member in vars(cls).items():
                if not name.startswith("_") or name.endswith("__"):
                    yield from annotations(getattr(member, "func", member))


def test_only_options_that_pass_through_are_any():
    found = dict(pair for value in public_values() for pair in annotations(value))
    assert len(found) > 600
    loose = {where for where, text in found.items() if re.search(r"\bAny\b", text)}
    for_bdsim = {where for where in loose if where.endswith(" blockargs")} | {"simulator options"}
    assert loose == for_bdsim
