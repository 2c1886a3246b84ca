"""Each paper's rows, by name."""

from collections.abc import Iterator

from fermloop.core.errors import InputError, suggest
from fermloop.papers import galvanauskas, madu, prasad, rajinikanth, ritonja
from fermloop.papers.row import Row

_PAPERS = {
    "galvanauskas": galvanauskas,
    "prasad": prasad,
    "rajinikanth": rajinikanth,
    "madu": madu,
    "ritonja": ritonja,
}


def reproduce(paper: str | None = None) -> Iterator[tuple[str, str, list[Row]]]:
    """The name, title and rows of one paper, or of each in turn."""
    # "Madu 2022" and "madu-2022" mean the same paper.
    name = None if paper is None else paper.lower().rstrip("0123456789").rstrip("-_ ")
    if name is not None and name not in _PAPERS:
        raise InputError(f"no paper is named '{paper}'", suggest(name, _PAPERS))
    for each in [name] if name else _PAPERS:
        yield each, _PAPERS[each].TITLE, list(_PAPERS[each].rows())
