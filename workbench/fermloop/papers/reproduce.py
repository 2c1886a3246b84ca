"""Each paper's findings, by name."""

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
    """Compute a paper's tables afresh, or those of all five. Keys are the first authors."""
    return {name: list(PAPERS[name].rows()) for name in chosen(paper)}


def chosen(paper: str | None) -> list[str]:
    if paper is None:
        return list(PAPERS)
    # "Madu 2022" and "madu-2022" mean the same paper.
    name = paper.lower().rstrip("0123456789").rstrip("-_ ")
    if name not in PAPERS:
        raise InputError(f"no paper is named '{paper}'", suggest(name, PAPERS))
    return [name]
