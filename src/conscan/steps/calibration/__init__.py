"""The steps of calibration: annotation classes, one job a track, power, alignment error, and the join."""

import zlib

import numpy as np


def random_stream(seed: int, *purposes: str) -> np.random.Generator:
    """Random numbers that depend on nothing but the seed and what they are for."""
    return np.random.default_rng([seed, *(zlib.crc32(purpose.encode()) for purpose in purposes)])
