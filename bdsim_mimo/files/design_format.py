"""A design as the tables of a file, and back."""

from __future__ import annotations

from ..analysis.requirements import checked_pairing
from ..designers.design import Design
from ..models.controller import Controller
from ..models.system import System
from .plant_format import MODEL_KEYS, model_table, read_model
from .toml_tables import TomlTable, list_of_texts, require_numbers, with_known_keys

GAINS = ("kp", "ki", "kd", "tf", "b", "c")


def design_tables(design: Design) -> TomlTable:
    K, tables = design.controller, model_table(design.plant)
    tables["design"] = {
        "method": design.method,
        "pairing": design.pairing,
        "notes": design.notes,
        "tuning": dict(design.tuning),
    }
    tables["controller"] = {name: getattr(K, name).tolist() for name in GAINS}
    tables["controller"]["time_unit"] = K.time_unit
    if K.decoupler is not None:
        tables["decoupler"] = model_table(K.decoupler)
    return tables


def read_design(content: TomlTable, plant: System) -> Design:
    gains = with_known_keys(content["controller"], (*GAINS, "time_unit"), "[controller]")
    keys = "method", "pairing", "tuning", "notes"
    about = with_known_keys(content.get("design", {}), keys, "[design]")
    if "kp" not in gains:
        raise ValueError("[controller] needs kp")
    require_numbers({name: gains[name] for name in GAINS if name in gains})
    if "decoupler" in content:
        decoupler = with_known_keys(content["decoupler"], MODEL_KEYS, "[decoupler]")
        gains["decoupler"] = read_model(decoupler)
    pairing = checked_pairing(about["pairing"], plant) if "pairing" in about else None
    tuning, notes = dict(about.get("tuning", {})), list_of_texts("notes", about.get("notes", []))
    method = str(about.get("method", "given"))
    return Design(plant, Controller(**gains), method, pairing, tuning, notes)
