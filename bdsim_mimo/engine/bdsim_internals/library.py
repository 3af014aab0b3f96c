"""Loading these blocks into bdsim's library."""

from __future__ import annotations

import importlib.util
import inspect
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import bdsim
from bdsim.block import Block
from bdsim.exceptions import BlockCreationError

__all__ = ["Block", "BlockDiagram", "LoadingSimulator"]

_PACKAGE = __name__.partition(".")[0]
_TOOLBOXES = ("roboticstoolbox", "machinevisiontoolbox")

BlockDiagram: TypeAlias = bdsim.BlockDiagram


class BadBlockArguments(BlockCreationError, ValueError):
    """bdsim's creation error, with the cause in its message."""


class LoadingSimulator(bdsim.BDSim):
    def __init__(self, packages: str | None = None, **options: Any) -> None:
        defaults = {
            "sysargs": False,
            "banner": False,
            "toolboxes": any(map(importlib.util.find_spec, _TOOLBOXES)),
        }
        if options.get("quiet"):
            defaults["progress"] = False
        # bdsim searches sys.path, which an import hook or an empty entry would leave blind.
        sys.path.append(str(Path(__file__).parents[3]))
        try:
            super().__init__(
                packages=":".join(filter(None, [_PACKAGE, packages])), **defaults | options
            )
            # The library is cached on the class, and an earlier BDSim() left these blocks out.
            library = bdsim.BDSim._blocklibrary
            if library is not None and (packages or "PROCESSPID" not in library):
                listed = bdsim.BDSim._moduledicts or {}
                library.update(self.load_blocks(verbose=False, toolboxes=False))
                bdsim.BDSim._moduledicts = listed | (bdsim.BDSim._moduledicts or {})
        finally:
            sys.path.pop()

    def blockdiagram(self, name: str | None = None) -> bdsim.BlockDiagram:
        diagram = super().blockdiagram(name)
        for key, info in (self._blocklibrary or {}).items():
            if info["package"] == _PACKAGE:
                setattr(diagram, key, self._factory(key, info["doc"], diagram))
        return diagram

    def _factory(self, key: str, doc: str, diagram: bdsim.BlockDiagram) -> types.MethodType:
        # bdsim's own factory drops the cause from the exception that it raises.
        def create(_: LoadingSimulator, *args: Any, **kwargs: Any) -> Block:
            try:
                block: Callable[..., Block] = self._resolve_block_class(key)
                return block(*args, bd=diagram, **kwargs)
            except (ValueError, TypeError) as error:
                raise BadBlockArguments(f"{key}: {error}") from None

        parameters = inspect.signature(self._resolve_block_class(key)).parameters.values()
        bound = inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)
        vars(create)["__signature__"] = inspect.Signature([bound, *parameters])
        create.__doc__, create.__name__, create.__qualname__ = doc, key, key
        return types.MethodType(create, self)  # a diagram's deep copy shares bound methods
