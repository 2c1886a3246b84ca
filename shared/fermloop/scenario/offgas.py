"""The keys of the off-gas balance, as written."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fermloop.core.errors import InputError
from fermloop.core.offgas import NORMAL_KPA
from fermloop.core.values import Duration, NonNegative, Number, Positive, Section, parse_number

FLOW_UNITS = {"L/min": 1.0, "L/h": 1 / 60, "mL/min": 1e-3, "m3/h": 1000 / 60}
"""In L/min."""
FRACTION_UNITS = {"fraction": 1.0, "%": 0.01}
INLET_KEYS = ("flow", "inlet_o2", "inlet_co2", "enrichment")


def _number_or_signal(value: Any) -> str | float:
    return value if isinstance(value, str) and value[:1].isalpha() else parse_number(value)


_Source = Annotated[str | float, BeforeValidator(_number_or_signal)]
_Celsius = Annotated[Number, Field(ge=-20, le=100)]


class OffgasSection(Section):
    """Gas fractions are in ``unit``. ``enrichment`` and ``humidity`` always go from 0 to 1."""

    o2: str | None = None
    co2: str
    flow: _Source
    unit: Literal["fraction", "%"] = "fraction"
    flow_unit: Literal["L/min", "L/h", "mL/min", "m3/h"] = "L/min"
    flow_temperature: _Celsius = 0.0
    flow_pressure: Annotated[Number, Field(ge=50, le=1000)] = NORMAL_KPA
    inlet_o2: _Source | None = None
    inlet_co2: _Source | None = None
    enrichment: _Source = 0.0
    humidity: Annotated[NonNegative, Field(le=1)] = 0.0
    sample_temperature: _Celsius | None = None
    sample_pressure: Annotated[Number, Field(ge=50, le=1000)] = NORMAL_KPA
    o2_on_air: Positive | None = None
    co2_on_air: Number | None = None
    lag: Duration = 0
    delay: Duration = 0

    @property
    def signals(self) -> dict[str, str]:
        """The signals that it reads, by key."""
        values = {key: getattr(self, key) for key in ("o2", "co2", *INLET_KEYS)}
        return {key: value for key, value in values.items() if isinstance(value, str)}

    def check_units(self, units: Mapping[str, str]) -> None:
        """Refuse a signal whose known unit is not the one that the balance takes it in."""
        for key, signal in self.signals.items():
            unit = units.get(signal, "")
            if key == "flow":
                plain = unit.lower().replace("nl", "l").replace("sl", "l").replace("nm", "m")
                known = next((name for name in FLOW_UNITS if name.lower() == plain), self.flow_unit)
                hint = "" if known == self.flow_unit else f"Write 'flow_unit: {known}'."
            elif key == "enrichment":
                hint = "Scale the signal to go from 0 to 1." if "%" in unit else ""
            else:
                hint = "Write \"unit: '%'\"." if "%" in unit and self.unit != "%" else ""
            if hint:
                raise InputError(f"{signal} is in {unit}", hint, key=("offgas", key))

    @model_validator(mode="after")
    def _is_plausible(self) -> Self:
        scale = FRACTION_UNITS[self.unit]
        ranges = {"inlet_o2": (0.0, 1.0), "inlet_co2": (0.0, 1.0)}
        ranges |= {"o2_on_air": (0.18, 0.24), "co2_on_air": (-0.01, 0.01)}
        ranges["enrichment"] = (0.0, scale)
        for key, (low, high) in ranges.items():
            if isinstance(value := getattr(self, key), float) and not low <= value * scale <= high:
                cause = f"{value:g} is outside {low / scale:g} to {high / scale:g}"
                raise InputError(cause, "Check the value, and the key 'unit'.", key=(key,))
        if isinstance(self.flow, float) and self.flow <= 0:
            raise InputError("must be above zero", key=("flow",))
        if self.humidity and self.sample_temperature is None:
            hint = "The water in the sample follows from its humidity and its temperature in degC."
            raise InputError("is missing", hint, key=("sample_temperature",))
        if self.sample_temperature is not None and "humidity" not in self.model_fields_set:
            hint = "Write 1 for a saturated sample, and 0 for a dried one."
            raise InputError("is missing", hint, key=("humidity",))
        return self
