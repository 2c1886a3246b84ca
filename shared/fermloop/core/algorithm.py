"""What laws and estimators share: found by kind, built from parameters, saved as plain data."""

import importlib
import inspect
import json
import pkgutil
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, create_model

from fermloop.core import given_objects
from fermloop.core.component import Port, State
from fermloop.core.errors import InputError, RunError, suggest, under
from fermloop.core.values import Number, Section, validate

# Plain floats get the checks of every number in a scenario.
_CHECKED = {str(float): Number, str(float | None): Number | None}


class Algorithm:
    """A law or an estimator. Constructor arguments are parameters; other attributes are state."""

    inputs: Sequence[str] = ()
    """The further signals it reads, such as ``"sensor.our"``."""
    outputs: Sequence[Port] = ()
    """The signals it adds to the record."""
    seed: int = 0
    """The scenario's seed, set right after construction."""

    def save(self) -> State:
        """The state as plain data. Override this and ``restore`` to keep other objects."""
        fixed = {*parameter_model(type(self)).model_fields, "inputs", "outputs", "seed"}
        return {name: _plain(value) for name, value in vars(self).items() if name not in fixed}

    def restore(self, state: State) -> None:
        vars(self).update(_plain(state))

    def close(self) -> None:
        """Release what the constructor took."""


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    if value is None or isinstance(value, int | float | str):
        return value
    raise NotPlainError(type(value).__name__)


class NotPlainError(TypeError):
    """The state holds an object that would not come back the same from JSON."""


def state_of(algorithm: Algorithm) -> State:
    """The algorithm's state, or None if only a replay of its inputs can restore it."""
    with calling(algorithm):
        try:
            return algorithm.save()
        except NotPlainError:
            return None


def storable_state_of(algorithm: Algorithm) -> State:
    """Like ``state_of``, but also None for what JSON cannot hold, such as a numpy array."""
    state = state_of(algorithm)
    try:
        json.dumps(state)
    except (TypeError, ValueError):
        return None
    return state


@contextmanager
def calling(algorithm: Algorithm) -> Iterator[None]:
    """Turn what the algorithm raises in the block, even by ``sys.exit``, into a ``RunError``."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        raise algorithm_error(algorithm, error) from error


def algorithm_error(algorithm: Algorithm, error: BaseException) -> RunError:
    """Turn an exception from a law or an estimator into an error that names its source line."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    return RunError(f"{type(algorithm).__name__} raised {type(error).__name__} at {place}: {error}")


def parameter_model(kind: Any, *, required: bool = True) -> type[BaseModel]:
    """A pydantic model that validates the arguments of this class's constructor."""
    return _model_of(kind, required)


class _Parameters(Section):
    """An instance may have arguments of any type, such as an array of gains."""

    model_config = ConfigDict(arbitrary_types_allowed=True)


@cache
def _model_of(kind: Any, required: bool) -> type[BaseModel]:
    hints = get_type_hints(kind.__init__, include_extras=True)
    fields: dict[str, Any] = {}
    for name, argument in inspect.signature(kind).parameters.items():
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            hint = hints.get(name, Any)
            # The constructor fills in its own defaults.
            default = Field() if required and argument.default is argument.empty else None
            fields[name] = (_CHECKED.get(str(hint), hint), default)
    return create_model(kind.__name__, __base__=_Parameters, **fields)


A = TypeVar("A", bound=Algorithm)


class KindRegistry(Generic[A]):
    """Finds a class by its kind: built in, an entry point, ``module:Class`` or a given object."""

    def __init__(self, base: type[A], package: str, group: str) -> None:
        self._base, self._package, self._group = base, package, group

    def builtin(self) -> list[str]:
        modules = pkgutil.iter_modules(importlib.import_module(self._package).__path__)
        return [module.name.replace("_", "-") for module in modules if module.name[0] != "_"]

    def installed(self) -> dict[str, str]:
        from importlib.metadata import entry_points

        return {point.name: point.value for point in entry_points(group=self._group)}

    def summaries(self) -> dict[str, str]:
        """A line for each kind: its docstring's summary, or where an installed one comes from."""
        lines = {kind: str(self.find(kind).__doc__).splitlines()[0] for kind in self.builtin()}
        return lines | self.installed()

    def find(self, kind: str, folder: str = "") -> type[A]:
        found: Any
        if kind.startswith(given_objects.PREFIX):
            found = given_objects.given_class(kind)
        elif kind in self.builtin():
            found = importlib.import_module(f"{self._package}.{kind.replace('-', '_')}").KIND
        elif ":" in kind:
            found = _import_class(kind, folder)
        elif kind in (installed := self.installed()):
            found = _import_class(installed[kind], folder)
        else:
            raise InputError(f"unknown kind '{kind}'", suggest(kind, [*self.builtin(), *installed]))
        if not (isinstance(found, type) and issubclass(found, self._base)):
            name = self._base.__name__
            raise InputError(
                f"'{kind}' is not a subclass of {name}", f"Derive it from fermloop.api.{name}."
            )
        return found

    def build(self, kind: str, parameters: Mapping[str, Any], seed: int, folder: str = "") -> A:
        with under("kind"):
            found = self.find(kind, folder)
        instance = given_objects.given_instance(kind)
        try:
            if instance is None:
                algorithm = found(**_checked(parameter_model(found), parameters))
            else:
                changes = given_objects.changed_arguments(instance, parameters)
                model = parameter_model(found, required=False)
                algorithm = given_objects.copy_with(instance, _checked(model, changes))
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{found.__name__} refused its parameters: {error!r}") from error
        algorithm.seed = seed
        return algorithm


def _checked(model: type[BaseModel], parameters: Mapping[str, Any]) -> dict[str, Any]:
    checked = validate(model, dict(parameters))
    return {name: getattr(checked, name) for name in parameters}


def parameters_of(algorithm: Algorithm) -> dict[str, Any]:
    """Each parameter that is a single value, defaults included."""
    values = {n: getattr(algorithm, n, None) for n in parameter_model(type(algorithm)).model_fields}
    return {name: value for name, value in values.items() if isinstance(value, int | float | str)}


def _import_class(target: str, folder: str) -> Any:
    module, _, name = target.partition(":")
    # Last on the path, so that a user's file never hides an installed package.
    added = [home for home in (folder, str(Path.cwd())) if home and home not in sys.path]
    sys.path.extend(added)
    importlib.invalidate_caches()
    try:
        return getattr(importlib.import_module(module), name)
    except (Exception, SystemExit) as error:
        hint = "Put the module beside the scenario, or install it."
        missing = isinstance(error, ModuleNotFoundError)
        raise InputError(f"cannot load '{target}': {error}", hint if missing else "") from error
    finally:
        for home in added:
            sys.path.remove(home)
