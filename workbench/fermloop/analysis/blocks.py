"""The linear blocks of a block diagram. Their inputs and outputs are named signals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fermloop.analysis.gains import Gains, NotLinearError
from fermloop.analysis.linearization import Channel, Complex, connected_states
from fermloop.results.transients import Array


@dataclass(frozen=True)
class StateSpaceBlock:
    """A continuous system with a dead time in hours on each input and on each output.

    A signal may feed several inputs, as the output of a split range does.
    """

    inputs: list[str]
    outputs: list[str]
    a: Array
    b: Array
    c: Array
    d: Array
    input_delays: Array
    output_delays: Array

    def state_space(self) -> "StateSpaceBlock":
        return self

    def poles(self) -> Complex:
        return np.linalg.eigvals(self.a).astype(complex)

    def response(self, s: Complex, step: float | None) -> Complex:
        """The transfer matrix at each s. With a ``step``, the inputs are held for that long."""
        values = [c.sampled_response(s, step) if step else c.response(s) for c in self._channels]
        return np.transpose(values).reshape(len(s), len(self.outputs), len(self.inputs))

    def lagged(self, row: int, hours: float) -> "StateSpaceBlock":
        """This block with a first-order lag on one output."""
        a = np.block([[self.a, np.zeros((len(self.a), 1))], [self.c[row] / hours, -1 / hours]])
        c, d = np.pad(self.c, ((0, 0), (0, 1))), self.d.copy()
        c[row], d[row] = np.eye(len(a))[-1], 0.0
        return replace(self, a=a, b=np.vstack([self.b, self.d[row] / hours]), c=c, d=d)

    def connected(self) -> "StateSpaceBlock":
        """This block without the states that are on no path from an input to an output."""
        kept = connected_states(self.a, np.abs(self.b).sum(1) > 0, np.abs(self.c).sum(0) > 0)
        return replace(self, a=self.a[np.ix_(kept, kept)], b=self.b[kept], c=self.c[:, kept])

    @cached_property
    def _channels(self) -> list[Channel]:
        return [
            Channel(self.a, self.b[:, j], self.c[i], self.d[i, j], before + after).connected()
            for i, after in enumerate(self.output_delays)
            for j, before in enumerate(self.input_delays)
        ]


@dataclass(frozen=True)
class DiscreteBlock(StateSpaceBlock):
    """Difference equations that run every ``period`` hours, stored as their Tustin equivalent.

    ``closed`` marks a law whose output reaches the plant.
    """

    period: float
    closed: bool = False

    @classmethod
    def of(
        cls,
        inputs: list[str],
        outputs: list[str],
        matrices: tuple[Array, Array, Array, Array],
        period: float,
        cycle: int = 1,
    ) -> "DiscreteBlock":
        """From the matrices A, B, C and D that advance the equations by ``cycle`` periods."""
        (a, b, c, d), rate = matrices, 2 / (period * cycle)
        try:
            inverse = np.linalg.inv(np.eye(len(a)) + a)
        except np.linalg.LinAlgError:
            raise NotLinearError("it has a mode that alternates at every step") from None
        links = np.eye(len(a)) - 2 * inverse
        tustin = rate * links, 2 * rate * inverse @ b, c @ inverse, d - c @ inverse @ b
        return cls(inputs, outputs, *tustin, np.zeros(len(inputs)), np.zeros(len(outputs)), period)

    def opened(self) -> "DiscreteBlock":
        return replace(self, outputs=[f"{self.outputs[0]} (open)"], closed=False)

    def response(self, s: Complex, step: float | None) -> Complex:
        if step is None:
            return super().response(s, None)
        # Tustin's substitution gives back the exact response at z = exp(s·period).
        warped = np.asarray(2 / self.period * np.tanh(s * self.period / 2), complex)
        values = super().response(warped, None)
        return values * _hold(s, self.period, step)[:, None, None]


@dataclass(frozen=True)
class LawBlock:
    """A control law: output = setpoint_gains·setpoint − gains·measurement.

    ``inputs`` are the measurement and, if it is not constant, the setpoint. The law runs every
    ``period`` hours, for which a continuous diagram has the dead time ``delay``.
    """

    inputs: list[str]
    outputs: list[str]
    gains: Gains
    setpoint_gains: Gains
    period: float
    delay: float = 0.0
    closed: bool = True

    def opened(self) -> "LawBlock":
        """This law with its output renamed, so that it no longer reaches any other block."""
        return replace(self, outputs=[f"{self.outputs[0]} (open)"], closed=False)

    def poles(self) -> Complex:
        return np.array(self.gains.poles(), complex)

    def response(self, s: Complex, step: float | None) -> Complex:
        """The transfer matrix at each s. A period longer than ``step`` enters without aliasing."""
        if step is None:
            values = [gains.response(s) * np.exp(-self.delay * s) for gains in self._by_input]
        else:
            hold = _hold(s, self.period, step)
            values = [gains.sampled_response(s, self.period) * hold for gains in self._by_input]
        return np.transpose(values)[:, None]

    def state_space(self) -> StateSpaceBlock:
        """Both inputs share one integrator and one derivative filter."""
        kp, ki, kd = np.transpose([(gains.kp, gains.ki, gains.kd) for gains in self._by_input])
        leak, rate = self.gains.leak, self.gains.filter
        a, b, c = np.diag([-leak, -rate]), np.array([ki, kd]), np.array([[1.0, -(rate**2)]])
        d, delays = np.array([kp + kd * rate]), (np.zeros(len(kp)), np.array([self.delay]))
        return StateSpaceBlock(self.inputs, self.outputs, a, b, c, d, *delays).connected()

    @cached_property
    def _by_input(self) -> list[Gains]:
        gains, setpoint = self.gains, self.setpoint_gains
        return [
            replace(gains, kp=-gains.kp, ki=-gains.ki, kd=-gains.kd),
            replace(gains, kp=setpoint.kp, ki=setpoint.ki, kd=setpoint.kd),
        ][: len(self.inputs)]


def _hold(s: Complex, period: float, step: float) -> Complex:
    """The response of holding a value for ``period``, seen at every ``step``."""
    return np.asarray(np.expm1(-s * period) / np.expm1(-s * step) * step / period)


Block = StateSpaceBlock | LawBlock
