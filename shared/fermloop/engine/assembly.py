"""A scenario's components: built, checked against it, and wired."""

from collections.abc import Mapping, Sequence

from fermloop.core.component import Component, Port
from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.engine.applied_output import AppliedOutput
from fermloop.engine.checkpoint import Takeover
from fermloop.engine.controller_builder import build_controller, law_key
from fermloop.engine.output_ranges import OutputRanges
from fermloop.engine.process import Process
from fermloop.engine.sequencer import Sequencer
from fermloop.engine.services import Services
from fermloop.engine.setpoint import Setpoint, setpoint_of
from fermloop.engine.simulated_process import SimulatedProcess
from fermloop.engine.stepper import Stepper
from fermloop.engine.timeline import SWAP, Timeline
from fermloop.results.kpis import check_requirements
from fermloop.scenario.phases import PHASE
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import estimator_setup, plant_setup


def roles_of(scenario: Scenario) -> list[str]:
    """The services that a scenario needs."""
    needed = {
        "plant": True,
        "estimator": scenario.sensors or scenario.has_estimates,
        "controller": scenario.control_loops,
    }
    return [role for role, need in needed.items() if need]


def check_planned(timeline: Timeline, components: Mapping[str, Component], since: int) -> None:
    """Have each component check its events, a controller only up to its loop's next swap."""
    for key, tick, role, changes in timeline.planned():
        same_law = timeline.controller_at(tick, role) == timeline.controller_at(since, role)
        if role in components and tick >= since and same_law:
            with under(*key):
                components[role].check(changes)


class Assembly:
    """Holds the components by role, in stepping order. A controller's role is its loop's name."""

    def __init__(
        self, scenario: Scenario, services: Services, process: Process | None = None
    ) -> None:
        self.process = process or SimulatedProcess()
        self.scenario = scenario
        self.components: dict[str, Component] = {}
        self.takeovers = {name: Takeover() for name in scenario.control_loops}
        self.sequencer = Sequencer(scenario) if scenario.phases else None
        self._services = services

    def wire(self, tick: int = 0, ports: Sequence[Port] | None = None) -> Stepper:
        """Build everything for a run that goes on at ``tick``."""
        scenario, loops = self.scenario, self.scenario.control_loops
        check_requirements(scenario)
        if self.sequencer:
            self.components[PHASE] = self.sequencer
        self._add_setpoint_profiles()
        inputs = self.process.open(scenario, self.components, self._services.build)
        self._ranges = ranges = OutputRanges(scenario, inputs)
        for loop in loops.values():
            if loop.follows:
                self.components[loop.setpoint_signal] = setpoint_of(loop)
            if not tick:
                self.takeovers[loop.name].initial = [ranges.starts[c.signal] for c in loop.commands]
            self.build(loop.name)
        self._add_applied_outputs()
        starts = self.process.connect(scenario, self.components, self._services.build, ranges)
        if self.process.simulated:
            self._check_names()
        # A phase that is still to come is checked as if it began after all events.
        begun = self.sequencer.starts if self.sequencer else []
        later = (scenario.duration + (n + 1) * scenario.step for n in range(len(scenario.phases)))
        timeline = Timeline(scenario, [*begun, *later])
        for key, at, role, swaps in timeline.planned():
            for name, law in swaps.items() if role == SWAP and at >= tick else ():
                self._try_swap(timeline, key, at, name, law)
        check_planned(timeline, self.components, tick)
        for loop in loops.values():
            for command, start in zip(
                loop.commands, self.takeovers[loop.name].initial, strict=True
            ):
                starts[command.signal] = starts[command.applied_signal] = start
        stepper = Stepper(self.components, starts, ports)
        for key, name in scenario.condition_signals:
            with under(*key):
                stepper.column(name)
        if self.sequencer:
            self.sequencer.bind(stepper.index)
        if scenario.offgas:
            scenario.offgas.check_units({port.name: port.unit for port in stepper.ports})
        return stepper

    def build(self, role: str) -> Component:
        """A new component for a service's role, in place of any earlier one."""
        if role in self.components:
            self.components[role].close()
        if loop := self.scenario.control_loops.get(role):
            component = build_controller(
                self.scenario,
                loop,
                self.takeovers[role],
                self._ranges,
                self._services,
                self.process,
            )
        else:
            estimator = estimator_setup(self.scenario, simulated=self.process.simulated)
            component = self._services.build(
                plant_setup(self.scenario) if role == "plant" else estimator
            )
        self.components[role] = component
        return component

    def close(self) -> None:
        while self.components:
            self.components.popitem()[1].close()

    def _add_setpoint_profiles(self) -> None:
        scenario, supplied = self.scenario, self.process.supplies
        if not (scenario.setpoint is None or scenario.loop or supplied("setpoint")):
            port = Port("setpoint", "", "Setpoint")
            self.components[port.name] = Setpoint(scenario.setpoint, port)
        for loop in scenario.control_loops.values():
            if not (loop.setpoint is None or loop.follows or supplied(loop.setpoint_signal)):
                self.components[loop.setpoint_signal] = setpoint_of(loop)

    def _add_applied_outputs(self) -> None:
        """Inner loops come first, since an outer loop needs to know whether they were followed."""
        scenario, ranges, known = self.scenario, self._ranges, set(self._signals())
        for loop in reversed(scenario.control_loops.values()):
            for command in filter(scenario.can_be_overridden, loop.commands):
                self.components[command.applied_signal] = AppliedOutput(
                    scenario, command, ranges.selectors, ranges.limits, known
                )
                known.add(command.applied_signal)

    def _try_swap(self, timeline: Timeline, key: Key, tick: int, loop: str, law: str) -> None:
        """Build a law that an event will bring in, so that a mistake in it shows before the run."""
        takeover = self.takeovers[loop]
        in_charge, takeover.law = takeover.law, law
        try:
            controller = self.build(loop)
        except InputError as error:
            error.key = key if error.key[-1:] == ("controller",) else error.key
            raise
        self._check_names()
        check_planned(timeline, {loop: controller}, tick)
        takeover.law = in_charge
        self.build(loop)

    def _signals(self) -> list[str]:
        return [port.name for c in self.components.values() for port in c.interface.outputs]

    def _check_names(self) -> None:
        scenario, known = self.scenario, dict.fromkeys(self._signals())
        wanted: list[tuple[Key, str | None]] = []
        for loop in scenario.control_loops.values():
            wanted += [((*loop.key, "measure"), loop.measure), ((*loop.key, "score"), loop.score)]
            wanted.append((loop.setpoint_key, loop.follows))
        for loop in scenario.control_loops.values():
            key = law_key(loop, self.takeovers[loop.name].law)
            wanted += [(key, name) for name in self.components[loop.name].interface.inputs]
        for key, name in wanted:
            if name is not None and name not in known:
                raise InputError(f"no signal is named '{name}'", suggest(name, known), key=key)
