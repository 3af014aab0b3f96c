"""What was pickled with an earlier release still opens, though its classes have moved."""

import pickle
from pathlib import Path

from numpy.testing import assert_allclose

import bdsim_mimo as bm

SAMPLE = Path(__file__).parents[1] / "samples" / "version1" / "values.pickle"


def test_version_1_pickles_open():
    plant, design, run, record, fit, table = pickle.loads(SAMPLE.read_bytes())
    assert plant == bm.plants.wood_berry()
    again = bm.decoupled(plant, "inverted", lam=[2, 4])
    assert_allclose(design.controller(0.3j), again.controller(0.3j))
    assert dict(design.tuning) == {"lam": (2, 4)}
    assert_allclose(run.iae, bm.simulate(plant[0, 0], 0.1, [0, 2]).iae)
    assert isinstance(record, bm.devices.RigRecord)
    assert_allclose(bm.identify(record).parameters["K"], fit.parameters["K"], rtol=1e-6)
    assert table["decoupled"].design == design
