"""The variables of a model in the order of their value references."""

from fermloop.core.errors import InputError
from fermloop.export.model import Expression, Model, ModelVariable, Role

TOLERANCE = 1e-8
MAX_STATES = 200


class VariableLayout:
    """A model's variables in the C runtime's order: time, states, derivatives, the rest."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.identifier = model.name.replace("-", "_")
        self.requirements = model.declarations.requirements
        time, *declared = model.declarations.variables.values()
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
        self.rates = [_derivative(state) for state in self.states]
        rest = [variable for variable in declared if variable.role != "state"]
        self.variables = [time, *self.states, *self.rates, *rest]
        self.references = {variable.name: index for index, variable in enumerate(self.variables)}

    def having(self, *roles: Role) -> list[ModelVariable]:
        return [variable for variable in self.variables if variable.role in roles]

    def knowns(self, expression: Expression) -> set[str]:
        """The names of the time, states, inputs and parameters that an expression uses."""
        names: set[str] = set()
        for symbol in expression.free_symbols:
            variable = self.variables[self.references[symbol.name]]
            if variable.role == "constant":
                names |= self.knowns(variable.expression)
            elif variable.role == "delayed":
                names |= {source.name for source in variable.sources}
            else:
                names.add(variable.name)
        return names


def _derivative(state: ModelVariable) -> ModelVariable:
    unit = f"{state.unit}/s" if state.unit else "1/s"
    return ModelVariable(
        f"der({state.name})", "rate", unit, expression=state.expression, sources=(state,)
    )
