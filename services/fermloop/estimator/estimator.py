"""What an estimator is given, and what it must do."""

from collections.abc import Sequence

from fermloop.core.algorithm import Algorithm, KindRegistry


class Estimator(Algorithm):
    """Turns sensor signals, named in ``inputs``, into the estimates named in ``outputs``."""

    def update(self, time: float, signals: Sequence[float]) -> Sequence[float]:
        """The estimates at ``time`` in hours, which need not rise evenly.

        A signal without a good value is NaN, and an estimate that needs it may be NaN too.
        """
        raise NotImplementedError(f"{type(self).__name__} has no update method")


ESTIMATORS = KindRegistry(Estimator, "fermloop.estimator.estimators", "fermloop.estimators")
