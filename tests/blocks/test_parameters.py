"""Assigning to a block's parameter does what `set_param` does."""

import inspect
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import chain, close_loop, diagram, plant, run, simulator

import bdsim_mimo as bm
from bdsim_mimo.blocks.daq import DAQ
from bdsim_mimo.blocks.linear import FOPDT

WB = plant("wood_berry")
PID = {"kc": 2, "ti": 5, "td": 1, "limits": (0, 3), "b": 0.5, "c": 1}
OPTIONS = {"limits": (-1, 1.2), "y0": 0.3, "tt": 0.1, "manual": {2: 0.5}}
PID_CHANGES = OPTIONS | {"kc": 1, "ti": 2, "td": 2, "tf": 0.5, "b": 1, "c": 0.5, "bias": 1}
GAINS = {"kp": 2, "ki": 0.4, "kd": 2, "limits": (0, 3), "b": 0.5}
DESIGN = {"design": bm.Controller(2, 0.4, 2, b=0.5), "limits": (0, 3)}
DESIGN_CHANGES = OPTIONS | {"design": bm.Controller(1, 0.1), "u0": 1}

# For each block: its arguments, and a new value for each parameter that changes its output.
BLOCKS = {
    "DELAY": ({"theta": 1}, {"theta": 2, "initial": 3}),
    "FOPDT": ({"K": 1, "tau": 5, "theta": 1}, {"K": 3, "tau": 2, "theta": 2, "u0": 2, "y0": 1}),
    "SOPDT": (
        {"K": 1, "tau1": 5, "tau2": 2, "theta": 1},
        {"K": 3, "tau1": 1, "tau2": 1, "theta": 2, "u0": 2, "y0": 1},
    ),
    "PLANT": ({"G": WB}, {"G": 2 * WB, "u0": [1, 2], "y0": [3, 4]}),
    "DECOUPLER": ({"G": WB}, {"G": 2 * WB, "u0": [1, 2]}),
    "TWOTANK": ({}, {"tanks": bm.TwoTank(area=90), "u0": [40, 40], "y0": [5, 6]}),
    "VARDELAY": ({"longest": 3}, {"initial": 3}),
    "PIPE": ({"volume": 3}, {"volume": 1, "initial": 3}),
    "RELAY": ({}, {"high": 2, "hysteresis": 2}),
    "SELECTOR": ({"kind": "low"}, {"kind": "high"}),
    "VALVE": (
        {"lag": 1},
        {"limits": (0, 0.5), "rate_limit": 0.1, "lag": 2, "backlash": 1, "stiction": 2}
        | {"characteristic": "quick_opening", "initial": 5},
    ),
    "PROCESSPID": (PID, PID_CHANGES),
    "PROCESSPID_S": (PID, PID_CHANGES | {"bumpless": True}),
    "CENTRALIZED": (GAINS, OPTIONS | {"kp": 1, "ki": 1, "kd": 1, "tf": 1, "b": 1, "c": 0, "u0": 1}),
    "CONTROLLER": (DESIGN, DESIGN_CHANGES),
    "CONTROLLER_S": (DESIGN, DESIGN_CHANGES | {"bumpless": True}),
    "DAQ": (
        {"safe": 0, "realtime": False},
        {
            "limits": (0, 0.5),
            "rate_limits": 0.1,
            "measurement_scale": (2, 1),
            "output_scale": (2, 0),
        },
    ),
}


def driven(name, **changes):
    """The block in a compiled diagram, with constants at its inputs."""
    bd, arguments = diagram(), BLOCKS[name][0] | changes
    if name.endswith("_S") or name == "DAQ":
        arguments["clock"] = bd.clock(0.25)
    if name == "DAQ":
        arguments["device"] = bm.devices.SimulatedRig(WB)
    block = getattr(bd, name)(**arguments)
    level = np.ones(2) if name in ("PLANT", "DECOUPLER", "TWOTANK", "DAQ") else 1.0
    for port in range(block.nin):
        bd.connect(bd.CONSTANT(level * (1 + port)), block[port])
    bd.connect(block, bd.NULL())
    bd.compile()
    return block


def outputs(block):
    return run(block.bd, [block], T=4, dt=0.5, rtol=1e-4, max_step=1)[1]


def test_a_new_gain_shows_in_the_response():
    block = driven("FOPDT")
    block.K = 3
    assert run(block.bd, [block], T=10)[1][-1, 0] == pytest.approx(3 * (1 - np.exp(-9 / 5)))


@pytest.mark.parametrize("name", BLOCKS)
def test_an_assignment_gives_the_block_that_the_constructor_would(name):
    block = driven(name)
    before = outputs(block)
    for parameter, value in BLOCKS[name][1].items():
        old = getattr(block, parameter)
        setattr(block, parameter, value)
        assert block.parameters()[parameter] is value
        after = outputs(block)
        assert_array_equal(after, outputs(driven(name, **{parameter: value})), parameter)
        assert not np.array_equal(after, before), parameter
        assert block.set_param(parameter, old) is value
    assert_array_equal(outputs(block), before)


@pytest.mark.parametrize("name", BLOCKS)
def test_every_argument_is_a_property(name):
    cls = type(driven(name))
    of_ports = "measurements", "outputs", "nin", "track", "feedforward", "gain"
    for argument in set(inspect.signature(cls).parameters) - {"blockargs", *of_ports}:
        assert isinstance(getattr(cls, argument), property), argument


def test_every_block_is_listed_here_and_typed():
    library = simulator().block_library
    ours = {name: info for name, info in library.items() if info["package"] == "bdsim_mimo"}
    assert set(ours) == set(BLOCKS)
    source = inspect.getsource(inspect.getmodule(type(simulator())))
    for name, info in ours.items():
        assert f"{name}: type[{info['module'].rpartition('.')[2]}.{info['classname']}]" in source


@pytest.mark.parametrize(
    ("name", "parameter", "value", "message"),
    [
        ("FOPDT", "tau", -1, "must not be negative"),
        ("SOPDT", "tau2", 0, "build a new diagram"),
        ("DELAY", "theta", [1, 2], "build a new diagram"),
        ("PROCESSPID", "ti", 0, "ti must be positive"),
        ("PROCESSPID", "tf", 0, "filter time"),
        ("PROCESSPID_S", "clock", None, "fixed when the block is created"),
        ("DAQ", "safe", None, "safe= is required"),
        ("DAQ", "device", None, "fixed when the block is created"),
    ],
)
def test_a_refused_value_changes_nothing(name, parameter, value, message):
    block = driven(name)
    before, old = outputs(block), getattr(block, parameter)
    with pytest.raises(ValueError, match=message) as assigned:
        setattr(block, parameter, value)
    with pytest.raises(ValueError) as called:
        block.set_param(parameter, value)
    assert str(assigned.value) == str(called.value)
    assert getattr(block, parameter) is old
    assert_array_equal(outputs(block), before)


@pytest.mark.parametrize("sampled", [False, True])
def test_an_assignment_during_a_run_is_bumpless_or_refused(sampled):
    def response(change):
        bd = diagram()
        pid = bd.PROCESSPID_S(bd.clock(0.5), 1, 8) if sampled else bd.PROCESSPID(1, 8)
        process = bd.FOPDT(1, 5, 1)
        close_loop(pid, process, 1.0)
        chain(bd.TIME() - 3.2, bd.EVENT("+", lambda *_: change(pid, process)))
        return run(bd, [pid], T=6, dt=0.5, max_step=0.5)[1]

    def assign(pid, process):
        pid.kc = 4
        with pytest.raises(ValueError, match="'K' can only be set before the run starts"):
            process.K = 2

    assigned, untouched = response(assign), response(lambda *_: None)
    assert_array_equal(assigned, response(lambda pid, _: pid.set_param("kc", 4)))
    assert_allclose(assigned[:8], untouched[:8], atol=1e-6)
    assert not np.allclose(assigned[-1], untouched[-1], atol=0.05)


def test_setting_a_gain_to_itself_in_the_middle_of_an_evaluation_changes_nothing():
    def response(touch):
        def passing(t, y):
            if touch and t >= 2:
                pid.kc = 2
            return y

        bd = diagram()
        pid, process, meddler = (
            bd.PROCESSPID(2, 10),
            bd.FOPDT(0.8, 10, 0),
            bd.FUNCTION(passing, nin=2),
        )
        bd.connect(bd.TIME(), meddler[0])
        bd.connect(chain(pid, process), meddler[1])
        bd.connect(meddler, pid.pv)
        bd.connect(bd.CONSTANT(5.0), pid.sp)
        return run(bd, [pid], T=3, dt=0.5, rtol=1e-5, max_step=0.5)[1]

    assert_allclose(response(True), response(False))


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("PROCESSPID", "Kc"),
        ("PROCESSPID", "u0"),
        ("FOPDT", "delay"),
        ("DAQ", "trip"),
        ("DAQ", "outputs"),
    ],
)
def test_a_misspelt_parameter_draws_a_warning(name, slip):
    block = driven(name)
    setattr(block, slip, 1)
    with pytest.warns(RuntimeWarning, match=f"no parameter '{slip}'.*its parameters are"):
        outputs(block)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_users_own_attribute_draws_none(name):
    block = driven(name)
    block.tag, block.note = "TIC-101", "spare"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(2):  # the first run adds attributes of the block's own
            run(block.bd, [block], T=0.25, max_step=1)


def test_a_subclass_may_hold_or_store_values_under_the_parameters_names():
    class Oven(FOPDT):
        K, theta = 2.0, 1.0

        def __init__(self, tau, **blockargs):
            self.tau = tau
            super().__init__(self.K, tau, Oven.theta, **blockargs)

    class Rig(DAQ):
        trips = None

        def __init__(self, clock, device, **blockargs):
            super().__init__(clock, device, safe=0, realtime=False, **blockargs)
            self.device = device

    bd = diagram()
    oven = chain(bd.CONSTANT(1.0), Oven(5, bd=bd))
    rig = chain(oven, Rig(bd.clock(1), bm.devices.SimulatedRig(bm.fopdt(1, 1, 0)), bd=bd))
    oven.K = 5
    assert run(bd, [oven, rig], T=6)[1][-1, 0] == pytest.approx(5 * (1 - np.exp(-1)))
    rig.set_param("trips", (None, 1))
    with pytest.raises(bm.devices.TripError):
        run(bd, [oven], T=6)


@pytest.mark.parametrize(
    "port", ["measurements", "outputs", "delayed", "sent", "held", "period", "run", "layout"]
)
def test_everyday_words_stay_free_as_port_names(port):
    bd = diagram()
    rig = bd.DAQ(bd.clock(1), bm.devices.SimulatedRig(WB), safe=0, onames=[port])
    for block in (rig, bd.DELAY(1, onames=[port])):
        assert getattr(block, port).block is block


def test_a_port_may_be_named_like_a_parameter():
    assert diagram().FOPDT(1, 5, 1, onames=["y0"]).outport_name(0) == "y0"
