"""Module paths that an earlier release used, and that imports and pickles may still name."""

import importlib
import sys

_MOVED = {
    "identification.experiment": "devices.experiments",
    # Named only by pickles, of models, responses and the records of runs.
    "models._values": "models.immutable",
    "models._piecewise": "solver.piecewise",
    "devices._session": "models.rig_record",
}


def keep_alive() -> None:
    """Make each former path another name for the module that holds its contents."""
    for former, present in _MOVED.items():
        module = importlib.import_module(f"{__package__}.{present}")
        sys.modules[f"{__package__}.{former}"] = module
        folder, _, name = former.rpartition(".")
        setattr(sys.modules[f"{__package__}.{folder}"], name, module)
