"""The variables of a model in the order of their value references."""

from dataclasses import replace

import sympy

from fermloop.core.errors import InputError
from fermloop.export.declarations import Expression, ModelVariable, Role
from fermloop.export.model import Model
from fermloop.export.switches import Switches

TOLERANCE = 1e-8
MAX_STATES = 200


class VariableLayout:
    """A model's variables in the C runtime's order: time, states, derivatives, the rest.

    In its formulas, every discontinuity is replaced by the level of one of the ``switches``.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.identifier = model.name.replace("-", "_")
        self.requirements = model.declarations.requirements
        time, *declared = map(replace, model.declarations.variables.values())
        self.states = [variable for variable in declared if variable.role == "state"]
        for state in self.states:
            if state.expression is None:
                raise InputError(
                    f"the state '{state.name}' has no rate", f"Add model.rate({state.name}, ...)."
                )
        if len(self.states) > MAX_STATES:
            raise InputError(
                f"the model has {len(self.states)} states", f"Keep to {MAX_STATES} or fewer."
            )
        if not any(variable.output for variable in declared):
            raise InputError("the model has no output", "Add model.state() or model.output().")
        triggers = [jump.trigger for jump in model.declarations.jumps]
        for dose in declared:
            if dose.role == "dose" and dose.symbol not in triggers:
                hint = f"Add model.when({dose.name}, {{state: new value}})."
                raise InputError(f"the dose '{dose.name}' does nothing", hint)
        self.shared = [variable for variable in declared if variable.shared]
        self.switches = Switches([time, *declared])
        for variable in declared:
            if variable.expression is not None:
                variable.expression = self.switches.in_formula(variable)
        self.jumps = [
            jump._replace(trigger=self.switches.in_condition(jump.trigger))
            for jump in model.declarations.jumps
        ]
        self.indicators = [
            ModelVariable(
                f"event.indicator[{number}]",
                "indicator",
                "",
                switch.text,
                expression=switch.argument,
            )
            for number, switch in enumerate((s for s in self.switches.found if not s.timed), 1)
        ]
        self.rates = [_derivative(state) for state in self.states]
        rest = [variable for variable in declared if variable.role != "state"]
        self.variables = [time, *self.states, *self.rates, *rest, *self.indicators]
        self.references = {variable.name: index for index, variable in enumerate(self.variables)}

    def having(self, *roles: Role) -> list[ModelVariable]:
        return [variable for variable in self.variables if variable.role in roles]

    def shared_in(self, expressions: list[Expression]) -> list[ModelVariable]:
        """The shared variables that these expressions need, in the order of their computation."""
        needed = sympy.Tuple(*expressions).free_symbols
        for variable in reversed(self.shared):
            if variable.symbol in needed:
                needed |= variable.expression.free_symbols
        return [variable for variable in self.shared if variable.symbol in needed]

    def knowns(self, expression: Expression, *, initial: bool = False) -> set[str]:
        """The names of the time, states, inputs and parameters that an expression uses.

        During initialisation, a state stands for the parameter that holds its start.
        """
        names = set()
        for variable in self.switches.sources(expression, through_switches=True):
            if variable.role == "delayed" or (initial and variable.sources):
                names |= {source.name for source in variable.sources}
            elif variable.role != "discrete":
                names.add(variable.name)
        return names


def _derivative(state: ModelVariable) -> ModelVariable:
    unit = f"{state.unit}/s" if state.unit else "1/s"
    return ModelVariable(
        f"der({state.name})", "rate", unit, expression=state.expression, sources=(state,)
    )
