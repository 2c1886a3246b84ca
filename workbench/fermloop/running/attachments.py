"""The observers of a run: its report and its live page."""

from collections.abc import Iterator
from contextlib import contextmanager

from fermloop.core.errors import InputError
from fermloop.engine.handle import Observer
from fermloop.engine.services import Services
from fermloop.ui.report.reporter import Reporter


@contextmanager
def attachments(services: Services, live: str | None) -> Iterator[list[Observer]]:
    """``live`` is the HOST:PORT of the live page, if there is to be one."""
    if live is None:
        yield [Reporter()]
        return
    try:
        from fermloop.ui.live.server import serving
    except ModuleNotFoundError as error:
        cause = f"the live page needs {error.name}, which is not installed here"
        raise InputError(cause, "Install it, or drop --live.") from None
    from fermloop.ui.live.view import RECENT_ROWS, LiveView

    reporter = Reporter(RECENT_ROWS)
    view = LiveView(services, reporter)
    with serving(view, live, services.idle):
        yield [reporter, view]
