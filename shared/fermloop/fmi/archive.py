"""Reads and checks an FMU's archive and model description. Nothing here runs its code."""

import hashlib
import os
import zipfile
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from fermloop.core import builtin
from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import SECOND
from fermloop.fmi import extensions
from fermloop.fmi.compiler import this_platform
from fermloop.fmi.variables import FmuVariable, element_names, read_variables

CO_SIMULATION = "co-simulation"
MODEL_EXCHANGE = "model-exchange"

MAX_BYTES = 2 * 1024**3
MAX_XML_BYTES = 256 * 1024**2
MAX_FILES = 50_000


@dataclass(frozen=True)
class Capabilities:
    """What an FMU can do through one of its interfaces."""

    identifier: str
    saves_state: bool
    directional_derivatives: bool
    once_per_process: bool
    needs_tool: bool
    completes_steps: bool
    variable_step: bool
    sources: tuple[str, ...]
    """The compiler's arguments for a build in ``sources/``; empty if there can be none."""


@dataclass(frozen=True, eq=False)
class Fmu:
    """The description of an FMU file. ``open_fmu`` returns it, and ``simulate`` runs it."""

    name: str
    path: Path
    sha256: str
    version: str
    token: str
    tool: str
    description: str
    interfaces: dict[str, Capabilities]
    variables: dict[str, FmuVariable] = field(repr=False)
    states: tuple[str, ...]
    """The continuous states, in the order of the state vector."""
    derivatives: tuple[str, ...]
    indicators: int
    """The number of event indicators."""
    experiment: dict[str, float]
    """Those of startTime, stopTime, stepSize and tolerance that the FMU suggests."""
    log_categories: tuple[str, ...]
    binaries: tuple[str, ...]
    problems: tuple[str, ...]
    """The ways in which its model description breaks the standard."""

    @property
    def fmi(self) -> int:
        return int(self.version[0])

    @property
    def start_time(self) -> float:
        """The FMU's own time at tick 0."""
        return self.experiment.get("startTime", 0.0)

    @property
    def discrete_states(self) -> list[str]:
        """Those of one of fermloop's FMUs, which can be set in Event Mode."""
        outputs = self.having("output") if self.exported_here else []
        return [v.name for v in outputs if v.variability == "discrete"]

    @property
    def platforms(self) -> list[str]:
        return sorted({name.split("/")[1] for name in self.binaries})

    @property
    def exported_here(self) -> bool:
        """Whether it is built on fermloop's runtime, which neither prints nor keeps globals."""
        return self.tool == extensions.TOOL

    def having(self, causality: str) -> list[FmuVariable]:
        """The numeric variables with this causality."""
        return [v for v in self.variables.values() if v.causality == causality and v.numeric]

    def library(self, interface: str) -> str:
        """Where in the archive the binary for this machine belongs."""
        platform, identifier = this_platform(), self.interfaces[interface].identifier
        return f"{platform.folder(self.fmi)}/{identifier}{platform.suffix}"

    def require_valid(self, switch: str = "validate") -> None:
        if self.problems:
            more = f" (and {len(self.problems) - 1} more)" if len(self.problems) > 1 else ""
            raise InputError(
                f"{self.path.name} breaks the FMI standard: {self.problems[0].rstrip('.')}{more}",
                f"It may run all the same: add '{switch}: false' beside 'fmu'.",
            )

    def check_time_unit(self, ticks: int) -> None:
        """Other tools often declare seconds and mean hours, so only our own FMUs are certain."""
        if self.exported_here and ticks != SECOND:
            raise InputError(
                f"{self.path.name} was built by fermloop, so its time is in seconds",
                "Remove 'time_unit': the model's rates per hour are converted already.",
            )

    def interface(self, wanted: str | None = None) -> str:
        """The interface asked for, or else Co-Simulation where the FMU has it."""
        if wanted and wanted not in self.interfaces:
            cause = f"{self.path.name} has no {wanted} interface"
            raise InputError(cause, f"It has {' and '.join(self.interfaces)}.")
        return wanted or next(iter(self.interfaces))


def open_fmu(source: str | os.PathLike[str], *, validate: bool = True) -> Fmu:
    """Open a built-in model by name, or an FMI 2.0 or 3.0 FMU by path. The result is cached."""
    names = builtin.model_names()
    path = builtin.FMUS / f"{source}.fmu" if source in names else Path(source).resolve()
    if not path.is_file():
        cause = f"'{source}' is neither a built-in model nor a file"
        nearby = [file.name for file in path.parent.glob("*.fmu")]
        raise InputError(cause, suggest(path.name, names + nearby))
    status = path.stat()
    fmu = _read(path, (status.st_ino, status.st_mtime_ns, status.st_size))
    if validate:
        fmu.require_valid()
    return fmu


@lru_cache(maxsize=16)
def _read(path: Path, _version: tuple[int, ...]) -> Fmu:
    try:
        with zipfile.ZipFile(path) as archive:
            check_entries(archive.infolist())
            files = archive.namelist()
        return _describe(path, files)
    except InputError as error:
        raise InputError(f"{path.name} is refused: {error.cause}", error.hint) from None
    except zipfile.BadZipFile as error:
        hint = "An FMU is a zip archive; a download or a Git LFS checkout may be incomplete."
        raise InputError(f"{path.name} is not an FMU ({error})", hint) from None
    except Exception as error:  # fmpy raises whatever a faulty description happens to cause
        hint = "Export it again as FMI 2.0 or 3.0."
        raise InputError(f"{path.name} cannot be read: {error}", hint) from None


def check_entries(entries: list[zipfile.ZipInfo]) -> None:
    """Refuse an unsafe or oversized archive. zipfile never reads past a declared size."""
    if len(entries) > MAX_FILES:
        raise InputError(f"it holds {len(entries):,} files, over the limit of {MAX_FILES:,}")
    if (size := sum(entry.file_size for entry in entries)) > MAX_BYTES:
        raise InputError(f"it unpacks to {size:,} bytes, over the limit of {MAX_BYTES >> 30} GiB")
    for entry in entries:
        if leaves_folder(entry.filename):
            cause = f"its entry {entry.filename!r} points outside the FMU's folder"
            raise InputError(cause, "Do not trust this file.")
        if entry.filename.endswith("Description.xml") and entry.file_size > MAX_XML_BYTES:
            raise InputError(f"its {entry.filename} is over {MAX_XML_BYTES >> 20} MiB")
    if not any(entry.filename == "modelDescription.xml" for entry in entries):
        hint = "Zip the content of the FMU's folder, not the folder itself."
        raise InputError("it has no modelDescription.xml at its top", hint)


def leaves_folder(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return path.is_absolute() or ".." in path.parts or ":" in name


def _describe(path: Path, files: list[str]) -> Fmu:
    from fmpy import read_model_description

    problems: list[str] = []
    try:
        source = read_model_description(path, validate=builtin.FMUS not in path.parents)
    except Exception as error:
        problems = list(getattr(error, "problems", [str(error)]))
        source = read_model_description(path, validate=False)
    if source.fmiVersion == "1.0":
        raise InputError("it is FMI 1.0", "Export it again as FMI 2.0 or 3.0.")
    offered = {CO_SIMULATION: source.coSimulation, MODEL_EXCHANGE: source.modelExchange}
    interfaces = {
        kind: _capabilities(source, each, files) for kind, each in offered.items() if each
    }
    if not interfaces:
        raise InputError("it has neither Co-Simulation nor Model Exchange", "Export it with one.")
    header, kinds = _header(path), {"CoSimulation": CO_SIMULATION, "ModelExchange": MODEL_EXCHANGE}
    for element in header:  # fmpy reads only the flag of FMI 2.0
        kind = kinds.get(element.tag)
        if kind and element.get("providesDirectionalDerivatives") in ("true", "1"):
            interfaces[kind] = replace(interfaces[kind], directional_derivatives=True)
    derivatives = [unknown.variable for unknown in source.derivatives]
    experiment = {
        name: float(value)
        for name in ("startTime", "stopTime", "stepSize", "tolerance")
        if (value := getattr(source.defaultExperiment, name, None))
    }
    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    files = [name.replace("\\", "/") for name in files]
    return Fmu(
        name=source.modelName or path.stem,
        path=path,
        sha256=sha256,
        version=source.fmiVersion,
        token=source.guid or "",
        tool=source.generationTool or "",
        description=source.description or "",
        interfaces=interfaces,
        variables=read_variables(source),
        states=tuple(name for d in derivatives for name in element_names(d.derivative or d)),
        derivatives=tuple(name for d in derivatives for name in element_names(d)),
        indicators=source.numberOfEventIndicators,
        experiment=experiment,
        log_categories=tuple(each.get("name", "") for each in header if each.tag == "Category"),
        binaries=tuple(
            name
            for name in files
            if name.startswith("binaries/")
            and name.count("/") == 2
            and name.endswith((".so", ".dll", ".dylib"))
        ),
        problems=tuple(problems),
    )


def _header(path: Path) -> list[Element]:
    """The description's elements ahead of its variables, of which fmpy leaves some parts out."""
    with zipfile.ZipFile(path) as archive, archive.open("modelDescription.xml") as file:
        elements = (element for _, element in iterparse(file, ["start"]))
        return list(takewhile(lambda element: element.tag != "ModelVariables", elements))


def _capabilities(source: Any, interface: Any, files: list[str]) -> Capabilities:
    identifier = interface.modelIdentifier or ""
    if not identifier or leaves_folder(identifier) or {"/", "\\"} & set(identifier):
        raise InputError(f"its model identifier {identifier!r} is not a plain name")
    return Capabilities(
        identifier=identifier,
        saves_state=interface.canGetAndSetFMUstate and interface.canSerializeFMUstate,
        directional_derivatives=interface.providesDirectionalDerivative,
        once_per_process=interface.canBeInstantiatedOnlyOncePerProcess,
        needs_tool=interface.needsExecutionTool,
        completes_steps=getattr(interface, "needsCompletedIntegratorStep", False),
        variable_step=getattr(interface, "canHandleVariableCommunicationStepSize", True),
        sources=_sources(source, identifier, files),
    )


def _sources(source: Any, identifier: str, files: list[str]) -> tuple[str, ...]:
    for configuration in source.buildConfigurations:
        sets = configuration.sourceFileSets
        names = [name for each in sets for name in each.sourceFiles]
        present = names and all(f"sources/{name}" in files for name in names)
        if configuration.modelIdentifier == identifier and present:
            return (
                *(f"-I./{folder}" for each in sets for folder in each.includeDirectories),
                *(
                    f"-D{macro.name}={'' if macro.value is None else macro.value}"
                    for each in sets
                    for macro in each.preprocessorDefinitions
                    if not macro.optional
                ),
                *(f"./{name}" for name in names),
            )
    return ()
