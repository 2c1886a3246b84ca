"""A log's gas analyser and flow meter, as the inputs of the off-gas balance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fermloop.identification.response import Array
from fermloop.scenario.offgas import FRACTION_UNITS, INLET_KEYS, OffgasSection
from fermloop.tables.base import MeasuredTable
from fermloop.tables.units import is_unit

_ALIASES = {"flow": ("sensor.gas", "gas flow", "air flow")}
_MOST_CO2 = 0.3
"""No aerated culture holds this fraction for half of a run, so such numbers are per cent."""


def has_gas(table: MeasuredTable, name: str) -> bool:
    return table.has(name, f"sensor.{name}", *_ALIASES.get(name, ()))


def offgas_keys(table: MeasuredTable, given: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's ``offgas`` for this log. A given None leaves a column out."""
    logged = [key for key in ("o2", *INLET_KEYS) if has_gas(table, key)]
    keys = {key: f"sensor.{key}" for key in ("co2", *logged)} | dict(given)
    if keys.get("flow") is None:
        hint = "Name one with --column flow=HEADER, or give L/min with --set offgas.flow=VALUE."
        raise table.remarks.error("has no column 'flow', the gas flow", hint)
    return {key: value for key, value in keys.items() if value is not None}


def read_gas(table: MeasuredTable, section: OffgasSection) -> dict[str, tuple[str, Array]]:
    """The unit and the values of each column that the balance reads."""
    found, headers = {}, []
    fraction = "%" if section.unit == "%" else "1"
    for key, signal in section.signals.items():
        name = signal.removeprefix("sensor.")
        names = name, signal, *_ALIASES.get(name, ())
        unit = {"flow": section.flow_unit, "enrichment": "1"}.get(key, fraction)
        stated = table.series(*names).unit
        series = table.series(*names, unit=unit)
        level = float(np.nanmedian(series.values))
        if key in ("o2", "co2", "flow") and not np.nanmax(series.values) > 0:
            cause = f"'{series.header}' is a dead channel: it is never above zero"
            raise table.remarks.error(cause, f"Choose another with --column {name}=HEADER.")
        scale = FRACTION_UNITS[section.unit] if unit == fraction else 1.0
        if key != "flow" and level * scale > (_MOST_CO2 if key == "co2" else 1):
            cause = f"'{series.header}' is about {100 * level * scale:.3g} % of the gas"
            hint = f"If its numbers are per cent, give --unit {name}=%."
            raise table.remarks.error(cause, "Check the column." if is_unit(stated) else hint)
        found[name] = "" if unit == "1" else unit, series.values
        headers.append(f"{key} from '{series.header}'")
    table.remarks.note(f"the off-gas balance reads {', '.join(headers)}")
    return found
