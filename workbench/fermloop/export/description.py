"""An FMU's XML files, for FMI 2.0 and 3.0."""

import math
from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fermloop.core.units import CELSIUS, SYMBOLS, Unit, parse_unit
from fermloop.export.declarations import ModelVariable
from fermloop.export.layout import TOLERANCE, VariableLayout
from fermloop.fmi import extensions

SOURCE = "fmu.c"

_Attributes = dict[str, object]
# FMI counts a revolution as 2π rad.
_SYMBOLS = SYMBOLS | {"rpm": Unit(Fraction(math.tau / 60), s=-1, rad=1)}


def model_description(layout: VariableLayout, fmi: int, token: str) -> bytes:
    root = Element("fmiModelDescription")
    _set(
        root,
        {
            "fmiVersion": f"{fmi}.0",
            "modelName": layout.model.name,
            "guid" if fmi == 2 else "instantiationToken": token,
            "description": layout.model.description,
            "generationTool": extensions.TOOL,
            "variableNamingConvention": "structured",
            "numberOfEventIndicators": len(layout.indicators) if fmi == 2 else None,
        },
    )
    _interfaces(root, layout, fmi)
    units = SubElement(root, "UnitDefinitions")
    for unit in sorted({variable.unit for variable in layout.variables} - {""}):
        element = _add(units, "Unit", {"name": unit})
        if (base := base_unit(unit)) is not None:
            _add(element, "BaseUnit", {**base})
    categories = SubElement(root, "LogCategories")
    for status in ("Warning", "Discard", "Error"):
        _add(categories, "Category", {"name": f"logStatus{status}"})
    experiment = {"startTime": 0, "stopTime": 36_000, "tolerance": TOLERANCE, "stepSize": 60}
    _add(root, "DefaultExperiment", {**experiment})
    variables = SubElement(root, "ModelVariables")
    for variable in layout.variables:
        general, real = _attributes(layout, variable, fmi)
        if fmi == 2:
            _add(_add(variables, "ScalarVariable", general), "Real", real)
        else:
            _add(variables, "Float64", general | real)
    _structure(SubElement(root, "ModelStructure"), layout, fmi)
    return _text(root)


def build_description(layout: VariableLayout) -> bytes:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = _add(root, "BuildConfiguration", {"modelIdentifier": layout.identifier})
    files = _add(configuration, "SourceFileSet", {"language": "C99"})
    _add(files, "SourceFile", {"name": SOURCE})
    about = "The C math library, where it is not part of the C library"
    _add(configuration, "Library", {"name": "m", "external": "true", "description": about})
    return _text(root)


def base_unit(text: str) -> dict[str, float] | None:
    """The attributes of a ``BaseUnit`` element, or None for a unit that is only a label."""
    if (unit := parse_unit(text, lambda word, _: _SYMBOLS.get(word))) is None:
        return None
    attributes = {base: power for base, power in unit._asdict().items() if power}
    if (factor := attributes.pop("factor")) != 1:
        attributes["factor"] = float(f"{float(factor):.15g}")
    return attributes | ({"offset": 273.15} if text in CELSIUS else {})


def _interfaces(root: Element, layout: VariableLayout, fmi: int) -> None:
    state, plural = ("state", "") if fmi == 2 else ("State", "s")
    capabilities: _Attributes = {
        "modelIdentifier": layout.identifier,
        f"canGetAndSetFMU{state}": "true",
        f"canSerializeFMU{state}": "true",
        f"providesDirectionalDerivative{plural}": "true",
        "canNotUseMemoryManagementFunctions": "true" if fmi == 2 else None,
    }
    for kind, more in (
        ("ModelExchange", {"completedIntegratorStepNotNeeded": "true"} if fmi == 2 else {}),
        ("CoSimulation", {"canHandleVariableCommunicationStepSize": "true"}),
    ):
        interface = _add(root, kind, {**capabilities, **more})
        if fmi == 2:
            _add(SubElement(interface, "SourceFiles"), "File", {"name": SOURCE})


def _reference(layout: VariableLayout, name: str, fmi: int) -> int:
    """FMI 2.0 refers to a variable by its position from 1, and 3.0 by its value reference."""
    return layout.references[name] + (fmi == 2)


def _attributes(
    layout: VariableLayout, variable: ModelVariable, fmi: int
) -> tuple[_Attributes, _Attributes]:
    role = variable.role
    causality, variability = {
        "time": ("independent", "continuous"),
        "input": ("input", "continuous"),
        "dose": ("input", "discrete"),
        "discrete": ("output", "discrete"),
        "parameter": ("parameter", "fixed" if variable.fixed else "tunable"),
        "constant": ("calculatedParameter", "tunable"),
    }.get(role, ("output" if variable.output else "local", "continuous"))
    general: _Attributes = {
        "name": variable.name,
        "valueReference": layout.references[variable.name],
        "description": variable.description,
        "causality": causality,
        "variability": variability,
    }
    jumps = any(variable.name in jump.values for jump in layout.jumps)
    real: _Attributes = {
        "quantity": variable.quantity,
        "unit": variable.unit,
        "min": variable.low,
        "max": variable.high,
        "nominal": variable.nominal if role == "state" else None,
        "start": variable.start if role in ("input", "dose", "parameter") else None,
        "derivative": _reference(layout, variable.sources[0].name, fmi) if role == "rate" else None,
        "reinit": "true" if role == "state" and jumps else None,
    }
    return general, real


def _structure(structure: Element, layout: VariableLayout, fmi: int) -> None:
    outputs = [variable for variable in layout.variables if variable.output]
    initial = [v for v in layout.variables if v.output or v.role in ("state", "rate", "constant")]
    for tag2, tag3, unknowns in (
        ("Outputs", "Output", outputs),
        ("Derivatives", "ContinuousStateDerivative", layout.rates),
        ("InitialUnknowns", "InitialUnknown", initial),
        ("", "EventIndicator", layout.indicators if fmi == 3 else []),
    ):
        parent = SubElement(structure, tag2) if fmi == 2 and unknowns else structure
        for unknown in unknowns:
            element = SubElement(parent, "Unknown" if fmi == 2 else tag3)
            number = _reference(layout, unknown.name, fmi)
            _set(element, {"index" if fmi == 2 else "valueReference": number})
            element.set("dependencies", _dependencies(layout, unknown, fmi, unknowns is initial))


def _dependencies(layout: VariableLayout, unknown: ModelVariable, fmi: int, initial: bool) -> str:
    """What a variable depends on: other tools find algebraic loops and sparse Jacobians by it."""
    itself = unknown.role in ("state", "discrete", "unknown")
    names = layout.knowns(unknown.symbol if itself else unknown.expression, initial=initial)
    references = sorted(_reference(layout, name, fmi) for name in names - {unknown.name})
    return " ".join(map(str, references))


def _set(element: Element, attributes: _Attributes) -> None:
    for name, value in attributes.items():
        if value is not None and value != "":
            element.set(name, str(value))


def _add(parent: Element, tag: str, attributes: _Attributes) -> Element:
    element = SubElement(parent, tag)
    _set(element, attributes)
    return element


def _text(root: Element) -> bytes:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()
