"""Compiles a model and packs it as an FMU."""

import hashlib
import io
import os
import runpy
import sys
import traceback
import uuid
import zipfile
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from fermloop.core.builtin import FMU_SOURCES
from fermloop.core.errors import InputError, suggest
from fermloop.core.platform import replace_file
from fermloop.export.ccode import model_header
from fermloop.export.description import SOURCE, build_description, model_description
from fermloop.export.layout import VariableLayout
from fermloop.export.model import Model
from fermloop.fmi.compiler import PLATFORMS, Platform, compile_library, this_platform

_ARGUMENTS = ("-std=c99", "-DFMI3_OVERRIDE_FUNCTION_PREFIX", SOURCE)


def export_fmu(
    model: Model,
    path: str | os.PathLike[str],
    *,
    fmi: int = 3,
    platforms: Sequence[str] = (),
    overwrite: bool = False,
) -> Path:
    """Write a model as an FMU for Co-Simulation and Model Exchange, and return its path.

    Args:
        model: The equations.
        path: The file to write.
        fmi: The version of FMI, 2 or 3.
        platforms: Where it is to run besides this machine, such as ``"x86_64-windows"``. These
            need the ``cross`` extra.
        overwrite: Whether to replace an existing file.

    Example:
        >>> export_fmu(model, "tank.fmu", fmi=2)  # doctest: +SKIP
    """
    file = Path(path)
    if fmi not in (2, 3):
        raise InputError(f"there is no export to FMI {fmi}", "Choose 2 or 3.")
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists", "Choose another name, or ask to overwrite it.")
    write(file, archives(model, [fmi], platforms)[fmi])
    return file


def archives(
    model: Model, versions: Sequence[int], platforms: Sequence[str] = ()
) -> dict[int, bytes]:
    """The FMU's bytes by FMI version. The same model and compiler give the same bytes."""
    targets = _targets(platforms, versions)
    layout = VariableLayout(model)
    runtime = sorted((FMU_SOURCES / "runtime").glob("*.[ch]"))
    sources = {path.name: path.read_text("utf-8").encode() for path in runtime}
    # A saved state is accepted only under the same token, so the token covers all the C source.
    header = model_header(layout)
    digest = hashlib.sha256(b"".join([header.encode(), *sources.values()])).digest()
    token = f"{{{uuid.UUID(bytes=digest[:16])}}}"
    sources["model.h"] = f'{header}\n#define TOKEN "{token}"\n'.encode()
    with TemporaryDirectory(prefix="fermloop-build-") as folder:
        for name, content in sources.items():
            Path(folder, name).write_bytes(content)
        libraries = {
            target: compile_library(Path(folder), _ARGUMENTS, layout.identifier, target)
            for target in targets
        }
    built = {}
    for fmi in versions:
        files = {"modelDescription.xml": model_description(layout, fmi, token)}
        files |= {f"sources/{name}": content for name, content in sources.items()}
        if fmi == 3:
            files["sources/buildDescription.xml"] = build_description(layout)
        for target, library in libraries.items():
            files[f"{target.folder(fmi)}/{layout.identifier}{target.suffix}"] = library
        built[fmi] = _zip(files)
    return built


def load_model(path: Path) -> Model:
    """Run a Python file, and return the one ``Model`` that it makes."""
    _require_python(path)
    sys.path.append(str(path.parent))  # for constants in a module beside it
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        where = f"{path}:{line}" if line else str(path)
        if isinstance(error, InputError):
            raise InputError(error.cause, error.hint, where=where) from None
        raise InputError(
            f"{type(error).__name__}: {error}", _hint_for(error), where=where
        ) from None
    finally:
        sys.path.remove(str(path.parent))
    models = {id(value): value for value in names.values() if isinstance(value, Model)}
    if len(models) != 1:
        raise InputError(
            f"the file makes {len(models)} models",
            'Make exactly one, as in: model = Model("name")',
            where=str(path),
        )
    return models.popitem()[1]


def write(path: Path, content: bytes) -> None:
    """Replace the file atomically, so that a run never opens half an FMU."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            replace_file(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", "Choose another path.") from None


def _require_python(path: Path) -> None:
    """Say what a file is, rather than fail to run it as Python."""
    hint = "Give the Python file with the equations."
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a Python model", hint)
    if not path.is_file():
        raise InputError(f"there is no file {path}", hint)
    other_tool = "Export an FMU from the tool that made it, or write the equations as a Model."
    scenario = "a scenario or another YAML file", "A scenario is for: fermloop run"
    kinds = {
        ".fmu": ("an FMU already", "To see what it offers: fermloop fmu inspect"),
        ".yaml": scenario,
        ".yml": scenario,
        ".mo": ("a Modelica file", other_tool),
        **dict.fromkeys((".m", ".slx", ".mdl"), ("a MATLAB or Simulink file", other_tool)),
        **dict.fromkeys((".xml", ".sbml"), ("an XML file", other_tool)),
        **dict.fromkeys((".csv", ".tsv", ".xlsx"), ("a table", hint)),
        ".json": ("a JSON file", hint),
        ".ipynb": ("a notebook", "Call fermloop.api.export_fmu in it, or save it as a .py file."),
    }
    kind, hint = kinds.get(path.suffix.lower(), ("", hint))
    try:
        if not kind and b"\0" in path.read_bytes():
            kind = "a binary file, or text in UTF-16"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", hint) from None
    if kind:
        raise InputError(f"{path} is {kind}, not a Python model", hint)


def _hint_for(error: Exception) -> str:
    if "truth value" in str(error):
        return "For if, min and max on variables, use sympy's Piecewise, Min and Max."
    if "to float" in str(error) or "ufunc" in str(error):
        return "Take functions such as exp from sympy, not from math or numpy."
    if "for ^" in str(error) or "Boolean" in str(error):
        return "Write a power as x**2."
    return ""


def _targets(names: Sequence[str], versions: Sequence[int]) -> list[Platform]:
    for name in names:
        if name not in PLATFORMS:
            raise InputError(f"'{name}' is not a platform", suggest(name, PLATFORMS))
    targets = list(dict.fromkeys([this_platform(), *(PLATFORMS[name] for name in names)]))
    if 2 in versions and len({target.fmi2 for target in targets}) < len(targets):
        raise InputError(
            "FMI 2.0 has room for one processor for each operating system", "Export to FMI 3.0."
        )
    return targets


def _zip(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name)  # dated 1980, whenever it is built
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
