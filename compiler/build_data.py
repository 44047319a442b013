"""Put the library and the examples into a wheel. An editable install reads them from the checkout."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class DataHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        if version == "editable":
            return
        root = Path(self.root)
        for path in (*root.glob("matrices/*"), *root.glob("examples/**/*")):
            if path.suffix in (".toml", ".py", ".csv", ".md", ".txt"):
                build_data["force_include"][str(path)] = f"petersen/{path.relative_to(root).as_posix()}"
