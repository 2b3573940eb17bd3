"""Open-RMF's dispensers, which load a robot, and its ingestors, which unload one."""

from collections.abc import Collection, Iterable

from mampd_ros.fleet.gates.devices import BUSY, DONE, FAILED, FAULT, READY, Want
from mampd_ros.fleet.requests.inputs import DeviceSeen

ACKNOWLEDGED, SUCCESS = range(2)
IDLE, OFFLINE = 0, 2
RESULT_SECONDS = 2.0  # by which a state may overtake a result, or a lost one is asked for again


class Workcells:
    """A request that was acknowledged and has left the queue is done, unless a result says no."""

    def __init__(self) -> None:
        self._requests: dict[str, str] = {}  # by device
        self._results: dict[str, DeviceSeen] = {}
        self._acknowledged: dict[str, float] = {}  # by device: when, on its clock
        self._left_queue: dict[str, float] = {}  # the same

    def due(self, wants: Iterable[Want]) -> list[Want]:
        """Given all that we want of stations, returns the transfers to ask for."""
        transfers = [want for want in wants if want.request]
        requests = {want.device: want.request or "" for want in transfers}
        for device in (at for at, old in self._requests.items() if requests.get(at) != old):
            self._results.pop(device, None)
            self._acknowledged.pop(device, None)
            self._left_queue.pop(device, None)
        self._requests = requests
        return [want for want in transfers if want.device not in self._results]

    def take_result(self, device: str, request: str, status: int, time: float) -> DeviceSeen | None:
        if self._requests.get(device) != request:
            return None
        if status == ACKNOWLEDGED:
            self._acknowledged.setdefault(device, time)
        else:
            self._results[device] = DeviceSeen(
                device, DONE if status == SUCCESS else FAILED, request=request
            )
        return self._results.get(device)

    def word_of(self, device: str, mode: int, queue: Collection[str], time: float) -> DeviceSeen:
        request, is_later = self._requests.get(device), time > self._acknowledged.get(device, time)
        if not is_later or mode == OFFLINE or request in queue:
            self._left_queue.pop(device, None)
        elif time - self._left_queue.setdefault(device, time) >= RESULT_SECONDS:
            self._results.setdefault(device, DeviceSeen(device, DONE, request=request))
        if device in self._results:
            return self._results[device]
        if mode == OFFLINE:
            return DeviceSeen(device, FAULT, reason="it is offline")
        return DeviceSeen(
            device, READY if mode == IDLE and device not in self._left_queue else BUSY
        )
