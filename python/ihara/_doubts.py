"""Warns of input that may have been misread."""

import os
import sys
import warnings
from types import FrameType


def doubt(message: str) -> None:
    """Warns at the caller's own line, however deep in the package the doubt arises."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
