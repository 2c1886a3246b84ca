"""Compiles the built-in FMUs when the package is built.

``python hatch_build.py`` compiles them afresh in a checkout, after a change to a model.
"""

import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent
sys.path[:0] = [str(ROOT / "shared"), str(ROOT / "workbench")]


def build_models(into: Path) -> None:
    from fermloop.export.build import archives, load_model, write

    models = [load_model(path) for path in sorted(ROOT.glob("fmus/*/model.py"))]
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda model: archives(model, [2, 3]), models)
        for model, built in zip(models, results, strict=True):
            write(into / f"{model.name}.fmu", built[3])
            write(into / "fmi2" / f"{model.name}.fmu", built[2])


class FmuHook(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        from fermloop.fmi.compiler import native_compiler

        return [] if native_compiler() else ["ziglang"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            build_models(ROOT / "fmus" / "built")
            return
        self.built = TemporaryDirectory(prefix="fermloop-wheel-")
        build_models(Path(self.built.name))
        include = build_data["force_include"]
        include[self.built.name] = "fermloop/_data/fmus/built"
        for pattern in ("fmus/runtime/*", "fmus/*/model.py", "scenarios/**/*.*"):
            for path in ROOT.glob(pattern):
                include[str(path)] = f"fermloop/_data/{path.relative_to(ROOT).as_posix()}"
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable":
            self.built.cleanup()


if __name__ == "__main__":
    build_models(ROOT / "fmus" / "built")
