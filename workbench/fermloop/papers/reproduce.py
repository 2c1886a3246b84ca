"""Looks a paper up by its first author's name, and computes its findings."""

from fermloop.core.errors import InputError, suggest
from fermloop.papers import galvanauskas, madu, prasad, rajinikanth, ritonja
from fermloop.papers.finding import Finding

PAPERS = {
    "galvanauskas": galvanauskas,
    "prasad": prasad,
    "rajinikanth": rajinikanth,
    "madu": madu,
    "ritonja": ritonja,
}


def reproduce(paper: str | None = None) -> dict[str, list[Finding]]:
    """Recompute papers' tables, and return each one's findings under its first author's name.

    Args:
        paper: ``galvanauskas``, ``prasad``, ``rajinikanth``, ``madu`` or ``ritonja``. None is all.

    Example:
        >>> all(finding.as_expected for finding in reproduce("prasad")["prasad"])  # doctest: +SKIP
        True
    """
    return {name: list(PAPERS[name].findings()) for name in select_papers(paper)}


def select_papers(paper: str | None) -> list[str]:
    if paper is None:
        return list(PAPERS)
    # "Madu 2022" and "madu-2022" mean the same paper.
    name = paper.lower().rstrip("0123456789").rstrip("-_ ")
    if name not in PAPERS:
        raise InputError(f"no paper is named '{paper}'", suggest(name, PAPERS))
    return [name]
