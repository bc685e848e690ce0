"""Puts the compiled form of dunlin.proto into the wheel."""

import tempfile
from importlib import resources
from pathlib import Path
from typing import Any

from grpc_tools import protoc  # type: ignore[import-untyped]
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ContractHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        compiled = str(Path(self._scratch.name, "contract.pb"))
        arguments = [
            f"--proto_path={Path(self.root).parents[1] / 'proto'}",
            f"--proto_path={resources.files('grpc_tools') / '_proto'}",
            f"--descriptor_set_out={compiled}",
            "--include_imports",
            "dunlin/v1/dunlin.proto",
        ]
        if protoc.main(["protoc", *arguments]) != 0:
            raise RuntimeError("cannot compile dunlin.proto; build from a whole checkout")
        build_data["force_include"][compiled] = "dunlin/contract.pb"
