"""Telling the HDF5 library's failures apart.

h5py raises one class for nearly all of them and drops their codes, so the library's own words are
all there is to go by. No other module reads the text of an error.
"""

import re
from enum import Enum

# What reading a chunk that was never written may raise. In a dataset with no chunk at all, HDF5
# leaves the chunk's size unset, and h5py tries to allocate whatever number that is.
CHUNK_ERRORS = (RuntimeError, OSError, ValueError, MemoryError, OverflowError, SystemError)


class Failure(Enum):
    """Each value is the pattern of the library's words."""

    CUT_OFF = "truncated file"
    OTHER_SETTINGS = "do(es)?n't match"
    LOCKED = "to lock|already open"
    FAMILY = "family driver"
    NEVER_WRITTEN = "not allocated"
    OTHER = ""


def failure_of(error: BaseException) -> Failure:
    return next(failure for failure in Failure if re.search(failure.value, str(error)))
