"""A design as the tables of a file, and back."""

from __future__ import annotations

from ..analysis.requirements import checked_pairing
from ..designers.design import AnyDesign, Design
from ..models.arguments import AnyController
from ..models.controller import Controller
from ..models.system import System
from ..models.transfer import TransferMatrix
from .plant_format import MODEL_KEYS, model_table, read_model
from .toml_tables import TomlTable, list_of_texts, require_numbers, with_known_keys

GAINS = ("kp", "ki", "kd", "tf", "b", "c")


def design_tables(design: AnyDesign) -> TomlTable:
    """Version 2 if the controller is a general system."""
    K, tables = design.controller, model_table(design.plant)
    tables["design"] = {
        "method": design.method,
        "pairing": design.pairing,
        "notes": design.notes,
        "tuning": dict(design.tuning),
    }
    if not isinstance(K, Controller):
        # Its elements would each run a copy of the states that they share.
        has_states = isinstance(K, TransferMatrix) and K.core.source and K.shape != (1, 1)
        return (
            {"version": 2} | tables | {"controller": model_table(K.realize() if has_states else K)}
        )
    tables["controller"] = {name: getattr(K, name).tolist() for name in GAINS}
    tables["controller"]["time_unit"] = K.time_unit
    if K.decoupler is not None:
        tables["decoupler"] = model_table(K.decoupler)
    return tables


def read_design(content: TomlTable, plant: System) -> AnyDesign:
    controller = _read_controller(content)
    keys = "method", "pairing", "tuning", "notes"
    about = with_known_keys(content.get("design", {}), keys, "[design]")
    pairing = checked_pairing(about["pairing"], plant) if "pairing" in about else None
    tuning, notes = dict(about.get("tuning", {})), list_of_texts("notes", about.get("notes", []))
    method = str(about.get("method", "given"))
    return Design(plant, controller, method, pairing, tuning, notes)


def _read_controller(content: TomlTable) -> AnyController:
    table = content["controller"]
    given = {key.strip().lower() for key in table} if isinstance(table, dict) else set()
    if given & {"a", "k", "num"} and "kp" not in given:
        if "decoupler" in content:
            raise ValueError("[decoupler] goes with PID gains; this [controller] is a whole system")
        return read_model(with_known_keys(table, MODEL_KEYS, "[controller]"))
    gains = with_known_keys(table, (*GAINS, "time_unit"), "[controller]")
    if "kp" not in gains:
        raise ValueError("[controller] needs kp, or the keys of a model")
    require_numbers({name: gains[name] for name in GAINS if name in gains})
    if "decoupler" in content:
        decoupler = with_known_keys(content["decoupler"], MODEL_KEYS, "[decoupler]")
        gains["decoupler"] = read_model(decoupler)
    return Controller(**gains)
