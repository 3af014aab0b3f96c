"""What the editor reads of these blocks, and what it saves. `.ci/editor.py` opens the real one."""

import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from support import diagram, plant, simulator

import bdsim_mimo as bm
from bdsim_mimo.app.main import main
from bdsim_mimo.blocks.linear import FOPDT

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def saved(tmp_path):
    """Writes the shipped diagram, with changes to the parameters of its blocks by title."""
    shutil.copy(EXAMPLES / "wood_berry.toml", tmp_path)

    def write(**changes):
        content = json.loads((EXAMPLES / "wood_berry.bd").read_text())
        for block in content["blocks"]:
            values = dict(block["parameters"]) | changes.get(block["title"], {})
            block["block_type"] = values.pop("type", block["block_type"])
            block["parameters"] = list(values.items())
        (path := tmp_path / "column.bd").write_text(json.dumps(content))
        return path

    return write


def test_every_block_has_an_icon_labels_and_typed_parameters():
    library, bd = simulator().block_library, diagram()
    for name, info in ((n, i) for n, i in library.items() if i["package"] == "bdsim_mimo"):
        icon = imread(Path(info["path"][0], "Icons", f"{name.lower()}.png"))
        assert (icon.shape, 0.02 < icon[..., 3].mean() < 0.6) == ((250, 250, 4), True), name
        labels = info["class"].inlabels, info["class"].outlabels
        assert tuple(map(len, labels)) == (info["nin"], info["nout"]), name
        arguments = set(inspect.signature(getattr(bd, name)).parameters) - {"blockargs"}
        assert {key for key, (kind, _) in info["params"].items() if kind} == arguments, name


def test_a_label_takes_no_attribute_from_a_subclass():
    class Noting(FOPDT):
        def __init__(self, **blockargs):
            super().__init__(1, 2, 3, **blockargs)
            self.u = self.y = 7

    assert (block := Noting(bd=diagram())).u == block.y == 7


def test_the_shipped_diagram_from_another_folder_and_with_blanks(saved):
    bd = simulator().load_diagram(saved(column={"u0": None, "y0": ""}))
    out = simulator().run(bd, T=100, dt=1, watch=["column"])
    G = plant("wood_berry")
    assert_allclose(out.y, bm.simulate(G, bm.blt(G), out.t, {5: [1, 0], 80: [1, 1]}).y, atol=1e-5)


def test_a_clock_is_its_period_and_text_is_read_as_numbers(saved):
    changes = {"type": "CONTROLLER_S", "clock": 0.5, "manual": "{0: [0.1, 0], 2: None}"}
    bd = simulator().load_diagram(saved(BLT=changes | {"limits": [None, 0.2]}))
    out = simulator().run(bd, T=6, watch=["BLT"], max_step=1)
    assert_allclose(out.t, np.arange(13) / 2)
    assert_allclose(out.y[[0, -1], 0], [0.1, 0.2])


def test_the_word_none_is_no_blank(saved):
    valve = {"type": "VALVE", "limits": "None", "rate_limit": "inf", "lag": 1}
    path = saved(column=valve)
    path.write_text(re.sub(r'\["(G|u0|y0)", [^]]*\], ', "", path.read_text()))
    block = simulator().load_diagram(path)["column"]
    assert (block.limits, block.rate_limit) == (None, np.inf)


def test_the_command_saves_the_scope(saved, tmp_path):
    assert main(["simulate", str(saved()), "--time", "9", "--picture", f"{tmp_path}/y.png"]) == 0
    assert imread(tmp_path / "y.png").std() > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"column": {"G": None}}, "column.*G is blank"),
        ({"column": {"G": "absent.toml"}}, "absent.toml"),
        ({"column": {"u0": "=print('evaluated')"}}, "eval disabled"),
        ({"column": {"u0": "print('evaluated')"}}, "u0 must be a real number"),
        ({"column": {"type": "PLANET"}}, "no block PLANET"),
    ],
)
def test_a_bad_diagram_is_refused_and_never_evaluated(saved, changes, message):
    with pytest.raises((ValueError, OSError), match=message):
        simulator().load_diagram(saved(**changes))


@pytest.mark.parametrize("command", ["edit", "simulate"])
def test_a_file_that_is_no_diagram(command, capsys):
    assert main([command, str(EXAMPLES / "wood_berry.toml")]) == 1
    assert "is not a diagram" in capsys.readouterr().err


def test_files_in_a_script(tmp_path):
    bd, G = diagram(), bm.fopdt(2, 10, 1)
    bm.save(G, plant_file := tmp_path / "plant.toml")
    bm.save(design := bm.simc(G), design_file := str(tmp_path / "design.toml"))
    assert bd.PLANT(plant_file).G(1j) == bd.PLANT(design_file).G(1j) == G(1j)
    assert_allclose(bd.PROCESSPID(design_file).kc, design.controller.kp[0])
    with pytest.raises(ValueError, match="holds a plant, not a design"):
        bd.CONTROLLER(plant_file)
