"""What attaches to a run from outside: its report and its live page."""

from collections.abc import Iterator
from contextlib import contextmanager

from fermloop.scheduler.desk import Observer
from fermloop.scheduler.report.reporter import Reporter
from fermloop.scheduler.services import Services


@contextmanager
def attachments(services: Services, live: str | None) -> Iterator[list[Observer]]:
    yield [Reporter()]
