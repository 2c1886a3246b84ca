"""Oxygen uptake, CO2 evolution and their ratio, from the analyser's readings."""

import math
from collections import deque
from collections.abc import Sequence

from fermloop.core import offgas
from fermloop.core.component import Changes, Interface, LocalComponent, Port, State
from fermloop.core.linear import lag
from fermloop.core.offgas import AIR_CO2, AIR_O2, CO2_GRAMS, O2_GRAMS
from fermloop.scenario.offgas import FLOW_UNITS, FRACTION_UNITS, INLET_KEYS, OffgasSection

OUR = Port("estimator.our", "g/h", "Oxygen uptake rate, from the off-gas", gaps=True)
CER = Port("estimator.cer", "g/h", "CO2 evolution rate, from the off-gas", gaps=True)
RQ = Port("estimator.rq", "", "Respiratory quotient, in mol of CO2 per mol of O2", gaps=True)


class OffgasBalance(LocalComponent):
    """Computes anew when the analyser has a new sample, and holds its results in between.

    The sample left the reactor a while ago, so the inlet's flow and composition go through the
    same lag and delay. Otherwise each move of the gas valve would pass for a change in uptake.
    """

    def __init__(self, section: OffgasSection) -> None:
        self._section, self._keys = section, list(section.signals)
        self._scale = scale = FRACTION_UNITS[section.unit]
        given = {key: getattr(section, key) for key in INLET_KEYS}
        self._constants = {"inlet_o2": AIR_O2 / scale, "inlet_co2": AIR_CO2 / scale}
        self._constants |= {key: value for key, value in given.items() if isinstance(value, float)}
        self._o2_offset = 0.0 if section.o2_on_air is None else section.o2_on_air * scale - AIR_O2
        self._co2_offset = (
            0.0 if section.co2_on_air is None else section.co2_on_air * scale - AIR_CO2
        )
        pressure = offgas.saturation_pressure(section.sample_temperature or 0.0)
        self._water = section.humidity * pressure / section.sample_pressure
        self._moles = offgas.molar_flow(
            FLOW_UNITS[section.flow_unit], section.flow_temperature, section.flow_pressure
        )
        ports = (OUR, CER, RQ) if section.o2 else (CER,)
        self.interface = Interface(tuple(section.signals.values()), ports)
        self._gap = [math.nan] * len(ports)
        self._lagged: list[float] = []
        """The tick, the inlet, and the lag's output at the last good reading."""
        self._delay_line: deque[list[float]] = deque()
        self._sample: list[float | None] = []
        self._results = self._gap

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        values = self._constants | dict(zip(self._keys, inputs, strict=True))
        air = 1 - values["enrichment"]
        inlet = [
            values["flow"] * self._moles,
            values["inlet_o2"] * self._scale * air + values["enrichment"],
            values["inlet_co2"] * self._scale * air,
        ]
        if math.isfinite(sum(inlet)):
            inlet = self._as_sampled(tick, inlet)
        sample = [values.get("o2"), values["co2"]]
        if not math.isfinite(sum(inputs)):
            self._sample, self._results = [], self._gap
        elif sample != self._sample:
            self._sample, self._results = (
                sample,
                self._balance(inlet, values.get("o2"), values["co2"]),
            )
        return self._results

    def save(self) -> State:
        return [self._lagged, list(self._delay_line), self._sample, self._results]

    def restore(self, state: State) -> None:
        self._lagged, line, self._sample, self._results = state
        self._delay_line = deque(line)

    def _as_sampled(self, tick: int, inlet: list[float]) -> list[float]:
        section, line = self._section, self._delay_line
        if section.lag:
            then, *past = self._lagged or [tick, *inlet, *inlet]
            ratio = (tick - then) / section.lag
            lagged = [lag(past[3 + i], past[i], now, ratio) for i, now in enumerate(inlet)]
            self._lagged, inlet = [tick, *inlet, *lagged], lagged
        if not section.delay:
            return inlet
        line.append([tick, *inlet])
        while len(line) > 1 and line[1][0] <= tick - section.delay:
            line.popleft()
        return line[0][1:]

    def _balance(self, inlet: list[float], o2: float | None, co2: float) -> list[float]:
        o2 = None if o2 is None else o2 * self._scale - self._o2_offset
        co2 = co2 * self._scale - self._co2_offset
        our, cer = offgas.gas_rates(inlet[0], (inlet[1], inlet[2]), o2, co2, self._water)
        if o2 is None:
            return [cer * CO2_GRAMS]
        return [our * O2_GRAMS, cer * CO2_GRAMS, cer / our if our > 0 else math.nan]
