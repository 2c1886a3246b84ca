"""One plant in several experiments, with shared parameters and some of each one's own."""

from dataclasses import replace
from functools import partial

import numpy as np

from fermloop.core.errors import InputError, RunError, suggest
from fermloop.fmi.archive import Fmu
from fermloop.identification.experiment import ExperimentData
from fermloop.identification.prediction import Prediction
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Unknown
from fermloop.identification.unknowns import ParameterSpec, bounds_by_name, make_unknown
from fermloop.scenario.schema import Scenario


class JointModel:
    """The plant in every experiment, as a function of the unknowns."""

    def __init__(
        self,
        plant: Scenario,
        fmu: Fmu,
        recordings: list[ExperimentData],
        shared: ParameterSpec,
        each: ParameterSpec,
        interpolate: bool,
    ) -> None:
        self.scenario, self.fmu, self.recordings = plant, fmu, recordings
        self._build = partial(Prediction, fmu, plant, interpolate=interpolate)
        self._predictions = [self._build(recording) for recording in recordings]
        self._cache: list[tuple[dict[str, float], list[Array]] | None] = [None] * len(recordings)
        self.unknowns: list[Unknown] = []
        self._indices: list[dict[str, int]] = [{} for _ in recordings]
        given = plant.plant.parameters | plant.plant.start_inputs
        for name, bounds in bounds_by_name(shared).items():
            if any(name in recording.parameters for recording in recordings):
                raise InputError("is given as known too", "Keep one.", where=f"--parameter {name}")
            self._add(make_unknown(fmu, name, bounds, given, "--parameter"), name, None)
        for name, bounds in bounds_by_name(each).items():
            if name in self._indices[0]:
                raise InputError("is under --parameter too", "Keep one.", where=f"--each {name}")
            for index, recording in enumerate(recordings):
                own = {n: v for n, v in recording.parameters.items() if n == name}
                unknown = make_unknown(fmu, name, bounds, given | own, "--each")
                self._add(replace(unknown, name=f"{name}@{recording.name}"), name, index)
        if not self.unknowns:
            known = [variable.name for variable in fmu.having("parameter")]
            hint = f"Add --parameter NAME=LOW:HIGH. {suggest('', known) if known else ''}"
            raise InputError("no parameter is named", hint.strip())

    def _add(self, unknown: Unknown, name: str, only: int | None) -> None:
        for index, places in enumerate(self._indices):
            if only in (None, index):
                places[name] = len(self.unknowns)
        self.unknowns.append(unknown)

    def values_for(self, index: int, values: Array) -> dict[str, float]:
        """The parameter values that apply to one experiment."""
        return {name: float(values[place]) for name, place in self._indices[index].items()}

    def predict(self, values: Array) -> list[Array]:
        found = []
        for index, prediction in enumerate(self._predictions):
            own, kept = self.values_for(index, values), self._cache[index]
            # A change in another experiment's own parameter leaves this one as it was.
            if kept is None or kept[0] != own:
                kept = self._cache[index] = own, prediction.at_samples(own)
            found += kept[1]
        return found

    def factors(self, values: Array) -> list[Array | float]:
        """For each measured signal, what turns it and its prediction into the FMU's unit."""
        found: list[Array | float] = []
        for index, prediction in enumerate(self._predictions):
            recording = self.recordings[index]
            curves = prediction.curves(self.values_for(index, values)) if recording.bases else {}
            found += [prediction.factor(name, curves) for name in recording.measured]
        return found

    def require_success(self, values: Array) -> None:
        hint = (
            "Check the inputs, and start from other values with --set plant.parameters.NAME=VALUE."
        )
        try:
            if not np.isfinite(np.concatenate(self.predict(values))).all():
                raise RunError("some of its outputs are not finite")
        except RunError as error:
            raise RunError(f"the FMU fails with the start values: {error}. {hint}") from None

    def curves(self, values: Array) -> list[tuple[Array, Array]]:
        """The model's signals on a dense time grid, for drawing."""
        found = []
        for index, recording in enumerate(self.recordings):
            dense = self._build(recording, points=400)
            curves = dense.curves(self.values_for(index, values))
            found += [(dense.hours, curves[name]) for name in recording.measured]
        return found
