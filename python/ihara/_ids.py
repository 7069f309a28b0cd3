"""Spells a pipeline's vertex ids as the engine's text, and reads them back.

An integer is its digits, and text is itself, so a checkpoint needs nothing more to give both back. Text that could be
taken for anything else gets a prefix. Any other object gets a serial number, which only this process can resolve.
"""

import numbers
import re
import threading
from collections.abc import Hashable

import numpy as np

from ._edges import Integers

_INTEGER = re.compile(r"0|-?[1-9][0-9]*")
_MARK = "\0"
_TEXT = _MARK + "t"
_OBJECT = _MARK + "o"


class Spelling:
    """Ids that are equal in Python, such as `1` and `1.0`, have one spelling, and no others share it."""

    def __init__(self) -> None:
        self.objects: list[Hashable] = []
        self._serials: dict[Hashable, int] = {}
        self._lock = threading.Lock()

    def spell(self, vertex: Hashable, remember: bool = True) -> str:
        """Without `remember`, an object that is new gets a spelling that no vertex has."""
        if isinstance(vertex, str):
            return _TEXT + vertex if vertex.startswith(_MARK) or _INTEGER.fullmatch(vertex) else vertex
        if isinstance(vertex, int | numbers.Integral) and not isinstance(vertex, np.timedelta64):
            return str(int(vertex))
        if isinstance(vertex, float | np.floating) and vertex.is_integer():
            return str(int(vertex))
        with self._lock:
            if remember and vertex not in self._serials:
                self._serials[vertex] = len(self.objects)
                self.objects.append(vertex)
            return f"{_OBJECT}{self._serials.get(vertex, '')}"

    def read(self, ids: Integers | list[str]) -> Integers | list[Hashable]:
        """The engine has already turned a list that holds only integers into an array."""
        return list(map(self.read_one, ids)) if isinstance(ids, list) else ids

    def read_one(self, text: str) -> Hashable:
        if text.startswith(_TEXT):
            return text.removeprefix(_TEXT)
        if text.startswith(_OBJECT):
            return self.objects[int(text.removeprefix(_OBJECT))]
        return int(text) if _INTEGER.fullmatch(text) else text
