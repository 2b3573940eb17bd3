"""Owns what clients were last told of each order, and finds what they must hear next."""

from collections.abc import Collection, Iterable
from typing import Final

from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.requests.orders import Status
from mampd_ros.fleet.work.jobs import Job

ETA_CHANGE = 5.0  # seconds; less than this is not news

_write = sole_writer(__name__, Job, "told")


class StatusNews:
    """`answers` are the first statuses to be sent."""

    def __init__(self, answers: list[Status]) -> None:
        self._answers = answers
        self._changed: dict[Job, None] = {}
        self.changed: Final[Collection[Job]] = self._changed  # those whose status may be news

    def note(self, job: Job) -> None:
        self._changed[job] = None

    def reconsider(self, jobs: Iterable[Job]) -> None:
        """Their reasons may be others now."""
        self._changed |= dict.fromkeys(jobs)

    def answer(self, status: Status) -> None:
        """To a request that changed nothing."""
        self._answers.append(status)

    def take(self, stored: bool) -> list[Status]:
        """While the journal fails, there are only answers to requests."""
        answers, self._answers = self._answers, []
        if not stored:
            return answers
        news = []
        for job in self._changed:
            status = job.status()
            if _is_news(job.told, status):
                news.append(status)
                _write(job, told=status)
        self._changed.clear()
        # Answers go first: they are older than the changes, and the last word must be the newest.
        return answers + news


def _is_news(told: Status | None, status: Status) -> bool:
    if told is None or told._replace(eta=status.eta) != status:
        return True
    if told.eta is None or status.eta is None:
        return told.eta != status.eta
    return abs(status.eta - told.eta) > ETA_CHANGE
