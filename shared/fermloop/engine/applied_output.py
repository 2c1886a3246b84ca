"""How much of a loop's output took effect: the feedback signal of its external reset."""

import math
from collections.abc import Callable, Mapping, Sequence

from fermloop.core.component import Changes, Interface, LocalComponent, Port
from fermloop.core.modes import AUTO
from fermloop.engine.actuator import Selector
from fermloop.scenario.loops import Command, ControlLoop
from fermloop.scenario.schema import Scenario

_Signals = Mapping[str, float]
_Probe = Callable[[_Signals], float | None]
"""Gives the output that would have had the effect seen, or None if the output was followed."""


class AppliedOutput(LocalComponent):
    """It equals the output, unless everything that the output drives has failed to follow it.

    Behind a selector it is then the selected value. Above an inner loop that is saturated,
    overridden or not in auto, it is that loop's measurement.
    """

    def __init__(
        self,
        scenario: Scenario,
        command: Command,
        selectors: Mapping[str, Selector],
        limits: Mapping[str, tuple[float, float]],
        known: set[str],
    ) -> None:
        """``limits`` are those of every output, and ``known`` the signals that the run has."""
        self._command, self._limits = command, limits
        self._applied = command.applied_signal
        self._names = dict.fromkeys((command.signal, self._applied))
        self._probes = [self._behind(name, selectors[name]) for name in command.ranges]
        self._probes += [self._above(inner, known) for inner in scenario.inner_loops(command)]
        text = "The part of the command that took effect"
        port = Port(self._applied, "", text, unit_of=command.signal)
        self.interface = Interface(tuple(self._names), (port,))

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        signals = dict(zip(self._names, inputs, strict=True))
        output, seen = signals[self._command.signal], []
        for probe in self._probes:
            if (value := probe(signals)) is None:
                return (output,)
            if not math.isnan(value):
                seen.append(value)
        return (min(seen, key=lambda value: abs(value - output)) if seen else output,)

    def _behind(self, name: str, selector: Selector) -> _Probe:
        own, split = self._command.signal, self._command.ranges[name]
        rivals = [drive.signal for drive in selector.drives]
        self._names |= dict.fromkeys(rivals)
        drive = selector.drives[rivals.index(own)]
        others = [
            other.over for other in self._command.ranges.values() if other and other is not split
        ]

        def probe(signals: _Signals) -> float | None:
            output = signals[own]
            if split and not split.over[0] <= output <= split.over[1] and others:
                return math.nan  # another part of the split range decides
            selected = selector.demand([signals[rival] for rival in rivals])
            if selected == drive.demand(output):
                return None
            if split is None:
                return selected
            applied = split.output_for(selected)
            # The output must stay free to go on to an actuator that does follow it.
            ahead = (high > output if output > applied else low < output for low, high in others)
            return None if any(ahead) else applied

        return probe

    def _above(self, inner: ControlLoop, known: set[str]) -> _Probe:
        own, first = self._command.signal, inner.commands[0]
        low, high = self._limits[first.signal]
        # An integrator that stops at a limit lands on it to within rounding.
        margin = 1e-12 * (high - low) if math.isfinite(high - low) else 0.0
        optional = [n for n in (inner.mode_signal, first.applied_signal) if n in known]
        self._names |= dict.fromkeys(
            (inner.measure, inner.setpoint_signal, first.signal, *optional)
        )

        def probe(signals: _Signals) -> float | None:
            output, setpoint = signals[first.signal], signals[inner.setpoint_signal]
            if (
                signals.get(inner.mode_signal, AUTO) == AUTO
                and signals.get(first.applied_signal, output) == output
                and low + margin < output < high - margin
            ):
                return None if setpoint == signals[own] else setpoint
            measured = signals[inner.measure]
            return signals[self._applied] if math.isnan(measured) else measured

        return probe
