"""Random streams that depend on the seed and their owner's name alone."""

from random import Random

from fermloop.core.component import State


def random_stream(seed: int, owner: str) -> Random:
    # Random hashes text with SHA-512, so neighbouring seeds and names are unrelated.
    return Random(f"{seed}/{owner}")


def save_stream(stream: Random) -> State:
    version, words, spare = stream.getstate()
    return [version, list(words), spare]


def restore_stream(stream: Random, state: State) -> None:
    version, words, spare = state
    stream.setstate((version, tuple(words), spare))
