"""The figures of an analysis."""

import math
from collections.abc import Sequence

import numpy as np

from fermloop.analysis.branches import Diagram
from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Complex
from fermloop.analysis.open_loop import OpenLoop
from fermloop.analysis.result import Analysis, LoopAnalysis
from fermloop.results.transients import Array
from fermloop.ui.figures import Axis, Figure, Line, Mark, Panel, Plot, Points, Stack, Trace

_PADE_ORDER = 6
_GAIN = Axis("Gain", "dB")


def branch_plots(analysis: Analysis, diagram: Diagram) -> list[Figure]:
    over, plots = diagram.over, []
    names = [name for branch in diagram.branches[:1] for name in branch.values if name != over]
    for name in names[:6]:
        traces: list[Trace] = []
        for branch in diagram.branches:
            x, y, stable = branch.values[over], branch.values[name], np.array(branch.stable)
            # The dashes reach one point further, so that the two parts meet.
            dashed = np.convolve(np.pad(~stable, 1), [1, 1, 1], "valid") > 0
            traces.append(Line("stable", x, np.where(stable, y, np.nan), colour=0))
            if dashed.any():
                traces.append(
                    Line("not stable", x, np.where(dashed, y, np.nan), colour=1, dash="dash")
                )
        for each in diagram.bifurcations:
            where = [each.values[over]], [each.values[name]]
            traces.append(Points("bifurcation", *where, colour="ink", notes=[each.kind]))
        x_axis = Axis(over, analysis.units[over], range=diagram.span)
        plots.append(Plot(x_axis, Axis(name, analysis.units[name]), traces, height=320))
    return list(plots)


def step_plot(loop: LoopAnalysis) -> list[Figure]:
    if (step := loop.step) is None:
        return []
    shown = step.time <= 2.5 * (step.settling_time or math.inf) + 10 * step.time[1]
    time = step.time[shown]
    measurement = Line("", time, step.measurement[shown])
    panels = [
        Panel(Axis("Measurement"), [measurement], levels=[Mark(1, "setpoint")]),
        Panel(Axis("Output"), [Line("", time, step.output[shown], steps=True)], height=150),
    ]
    return [Stack(panels, title="Unit setpoint step")]


def frequency_plots(analysed: LoopAnalysis) -> list[Figure]:
    """The plots of the continuous open loop, or only the plant's Bode plot for a nonlinear law."""
    model, loop = analysed.point.continuous, OpenLoop(analysed.point.continuous.plant, Gains(1.0))
    if analysed.point.problem:
        return []
    if analysed.law and analysed.margins:
        loop = model.open_loop(analysed.law, analysed.setpoint_gains)
    grid, values = _response(loop)
    if not np.abs(values).all():
        return []
    gain, phase = 20 * np.log10(np.abs(values)), _phase(values)
    margins = analysed.margins
    if margins and margins.stable and margins.crossover:
        # A batch's slow zeros add whole turns, which would hide the margin from the −180° line.
        phase -= 360 * math.ceil(float(np.interp(margins.crossover, grid, phase)) / 360)
    axis = Axis("Frequency", "rad/h", log=True)
    shown = (float(np.clip(phase.min(), -540, -180)) - 15, max(phase.max(), -180) + 15)
    panels = [
        Panel(_GAIN, [Line("", grid, gain)], levels=[Mark(0)]),
        Panel(Axis("Phase", "°", range=shown), [Line("", grid, phase)], levels=[Mark(-180)]),
    ]
    if margins is None:
        return [Stack(panels, axis, title="Bode plot of the plant")]
    crossings = {"crossover": margins.crossover, "phase crossover": margins.phase_crossover}
    marks = [Mark(w, label) for label, w in crossings.items() if w and grid[0] < w < grid[-1]]
    notes = [f"{w:.4g} rad/h" for w in grid]
    nichols: list[Trace] = [Line("L", phase, gain, notes=notes), _critical(-180)]
    return [
        Stack(panels, axis, title="Bode plot of the open loop", marks=marks),
        _nyquist(values, notes, margins.lower_gain_margin),
        Plot(
            Axis("Phase", "°", range=shown),
            _GAIN,
            nichols,
            title="Nichols plot",
        ),
        _root_locus(loop, margins.crossover),
    ]


def _response(loop: OpenLoop) -> tuple[Array, Complex]:
    grid = loop.sweep()[0]
    grid = np.union1d(grid, np.geomspace(grid[0], grid[-1], 600))
    delay = loop.plant.longest_delay
    # Stop where the delay turns the phase faster than the grid can follow.
    coarse = np.flatnonzero(np.diff(grid) * delay > 1)
    grid = grid[: min(coarse[0] if len(coarse) else len(grid), 5000)]
    return grid, loop.response(1j * grid.astype(complex))


def _phase(values: Complex) -> Array:
    """The unwrapped phase in degrees, starting between −315 and 45."""
    phase = np.degrees(np.unwrap(np.angle(values)))
    return np.asarray(phase - 360 * (phase[0] > 45))


def _critical(x: float) -> Points:
    return Points("critical point", [x], [0], colour="red", symbol="cross", size=10)


def _nyquist(values: Complex, notes: Sequence[str], lower_margin: float) -> Plot:
    circle = np.exp(1j * np.linspace(0, math.tau, 90))
    reach = min(max(2.0, 1.2 / lower_margin if lower_margin else 0.0), 8.0)
    traces: list[Trace] = [
        Line("", circle.real, circle.imag, colour="grey", dash="dot"),
        Line("L(jω)", values.real, values.imag, colour=0, notes=notes),
        Line("L(−jω)", values.real, -values.imag, colour=0, dash="dash", faint=True),
        _critical(-1),
    ]
    real = Axis("Real", range=(-reach, 1.5))
    imaginary = Axis("Imaginary", range=(-0.7 * reach, 0.7 * reach))
    return Plot(real, imaginary, traces, title="Nyquist plot", equal=True)


def _root_locus(loop: OpenLoop, crossover: float | None) -> Plot:
    import control

    plant, gains, s = loop.plant, loop.gains, control.tf("s")
    law = control.tf(gains.kp, 1)
    law += gains.ki / (s + gains.leak) if gains.ki else 0
    law += gains.kd * gains.filter * s / (s + gains.filter) if gains.kd else 0
    system = control.ss(plant.a, plant.b[:, None], plant.c[None], plant.d) * control.ss(law)
    if plant.delay:
        system *= control.ss(control.tf(*control.pade(plant.delay, _PADE_ORDER)))
    factors = np.append(0, np.geomspace(1e-3, 1e3, 400))
    loci = control.root_locus_map(system, factors).loci
    closed = control.feedback(system).poles()
    # The view leaves out the far poles of filters and of the approximation.
    if crossover and plant.delay:
        crossover = min(crossover, 2 / plant.delay)
    near = [abs(p) for p in closed if abs(p) < 6 * (crossover or math.inf)]
    reach = 2.5 * max([*near, crossover or 0.0]) or 1.0
    traces: list[Trace] = [
        Line("", z.real, z.imag, colour=0, notes=[f"gain × {k:.3g}" for k in factors])
        for z in loci.T
    ]
    poles, zeros = system.poles(), system.zeros()
    traces += [
        Points("open-loop poles", poles.real, poles.imag, colour="ink", symbol="x"),
        Points("zeros", zeros.real, zeros.imag, colour="ink", symbol="circle-open", size=10),
        Points("closed-loop poles", closed.real, closed.imag, colour="red", symbol="square"),
    ]
    real = Axis("Real", "1/h", range=(-reach, reach / 2))
    imaginary = Axis("Imaginary", "rad/h", range=(-reach, reach))
    title = "Root locus" + (" (with Padé's approximation)" if plant.longest_delay else "")
    return Plot(real, imaginary, traces, title=title, marks=[Mark(0)])
