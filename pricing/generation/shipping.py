"""Calls that travel to another process. Their heavy arguments stay there, so that a worker need not get them again."""

import io
import itertools
import pickle
import threading
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle

from blownup.algebra import Algebra
from blownup.stopping import Watch
from blownup.topology import Topology

_IDLE_SECONDS = 300  # after which a worker forgets a sender


class Resident:
    """A dataclass with this base stays on a worker, with whatever state it gains there."""


class Parcel(NamedTuple):
    data: bytes
    needs: frozenset[int]  # the numbers of the heavy objects that it refers to


class Lack(NamedTuple):
    """A worker's answer if it does not have these."""

    numbers: frozenset[int]


class Sender:
    def __init__(self) -> None:
        self.name = uuid.uuid4().hex
        self._objects: WeakValueDictionary[int, Any] = WeakValueDictionary()
        self._numbers: dict[int, int] = {}  # by `id`, which a later object may take over
        self._counter, self._lock = itertools.count(), threading.Lock()

    def alive(self) -> frozenset[int]:
        with self._lock:
            return frozenset(self._objects)

    def pack(self, content: Any) -> Parcel:
        needs, file = set(), io.BytesIO()

        def number_of(one: Any) -> int | None:
            if one is content or not isinstance(one, Topology | Algebra | Resident):
                return None
            with self._lock:
                if self._objects.get(self._numbers.get(id(one), -1)) is not one:
                    self._numbers[id(one)] = number = next(self._counter)
                    self._objects[number] = one
                needs.add(number := self._numbers[id(one)])
            return number

        type("Packer", (cloudpickle.Pickler,), {"persistent_id": staticmethod(number_of)})(file).dump(content)
        return Parcel(file.getvalue(), frozenset(needs))

    def supply(self, lack: Lack, watch: Watch) -> dict[int, Parcel]:
        """The objects go without their caches."""
        parcels = {}
        for number in lack.numbers:
            watch.check()
            parcels[number] = self.pack(replace(self._objects[number]))
        return parcels


@dataclass(frozen=True)
class Errand:
    """What an executor is given to call."""

    sender: str
    call: Parcel = field(repr=False)
    supplies: Mapping[int, Parcel] = field(repr=False)
    alive: frozenset[int] = field(repr=False)
    home: int | None  # errands with one home are faster on one worker
    attempt: int  # above 0, an earlier worker has failed at it
    seconds: float  # That are left when it is sent, since another machine has another clock.

    def __call__(self) -> Any:
        watch = Watch(self.seconds)
        with _shelves_lock:
            shelf = _shelves.setdefault(self.sender, _Shelf())
            shelf.wind_up(self.sender)
            # A number above all that this errand knows belongs to a younger one.
            newest = max(self.alive, default=-1)
            shelf.objects = {n: one for n, one in shelf.objects.items() if n in self.alive or n > newest}
            if lacking := shelf.lacking(self.call, self.supplies):
                return Lack(frozenset(lacking))
            function, *arguments = shelf.unpack(self.call, self.supplies)
        try:
            return function(watch, *arguments)
        finally:
            with _shelves_lock:  # a long call may have outlasted the timer
                _shelves.setdefault(self.sender, shelf).wind_up(self.sender)


class _Shelf:
    """What a worker keeps for one sender."""

    def __init__(self) -> None:
        self.objects: dict[int, Any] = {}
        self._timer: threading.Timer | None = None

    def wind_up(self, sender: str) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(_IDLE_SECONDS, _shelves.pop, (sender, None))
        self._timer.daemon = True
        self._timer.start()

    def lacking(self, parcel: Parcel, supplies: Mapping[int, Parcel]) -> set[int]:
        absent = parcel.needs - self.objects.keys()
        return set().union(*(self.lacking(supplies[n], supplies) if n in supplies else {n} for n in absent))

    def unpack(self, parcel: Parcel, supplies: Mapping[int, Parcel]) -> Any:
        for number in parcel.needs:
            if number not in self.objects:
                self.objects[number] = self.unpack(supplies[number], supplies)
        finding = {"persistent_load": staticmethod(self.objects.__getitem__)}
        return type("Unpacker", (pickle.Unpickler,), finding)(io.BytesIO(parcel.data)).load()


_shelves: dict[str, _Shelf] = {}
_shelves_lock = threading.Lock()
