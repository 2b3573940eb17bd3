"""Has each of an operator's commands stored, carried out once, and answered.

A command is checked, which changes nothing. Then it is stored, as open, and only then carried out.
The write that stores its effects closes it. So one that a restart finds open is carried out again.
A pause alone is carried out before it is stored.
"""

import json
import logging
from collections.abc import Callable, Mapping

from mampd_ros.fleet.common.history_tables import COMMAND, request_note
from mampd_ros.fleet.common.journal import Journal, JournalError, Record, Write, Writes
from mampd_ros.fleet.requests.commands import Answer, Command
from mampd_ros.fleet.requests.orders import Unreadable
from mampd_ros.fleet.requests.receipts import Outcome, Receipt
from mampd_ros.fleet.supervision.command_effects import Action
from mampd_ros.model.errors import FieldError, InputError

NOT_STORED = "it holds, but a restart would forget it until it is stored: "
log = logging.getLogger("mampd_ros")


class CommandHandler:
    """
    Args:
        store: Commits the fleet's state with a request's writes, or raises JournalError.
        time_of: Gives the clients' time for one on the fleet's clock.
    """

    def __init__(
        self,
        actions: Mapping[str, Action],
        journal: Journal,
        store: Callable[[float, Writes], None],
        time_of: Callable[[float], float],
    ) -> None:
        self._time_of = time_of
        self._actions, self._journal, self._store = actions, journal, store
        self._answers: list[Answer] = []

    def finish_interrupted(self, now: float) -> None:
        """After a restart: carry out what was stored, if its effects were not."""
        for command in self._journal.read_all(
            "commands", lambda _, at: Command.of_record(at["command"])
        ):
            try:
                remark = self._do(command, self._actions[command.action], now)
                self.note(command, Answer(command.id, True, remark), now)
            except InputError as error:  # the scenario is another one now
                self.note(command, Answer(command.id, False, str(error)), now)
                log.warning("the stored command %s cannot be carried out: %s", command.id, error)
                self._journal.delete("commands", command.id)

    def handle(
        self, command: Command | Unreadable, now: float, action: Action | None = None
    ) -> Receipt:
        """A command that is refused is only noted in the history, so its id stays free.

        `action` stands in for its usual one.
        """
        receipt = self._receipt_for(command, now, action)
        assert isinstance(receipt.answer, Answer)
        self._answers.append(receipt.answer)
        if receipt.outcome is not Outcome.REPEATED:
            self.note(command, receipt.answer, now)
        return receipt

    def note(self, command: Command | Unreadable, answer: Answer, now: float) -> None:
        """For the history."""
        content = command.record() if isinstance(command, Command) else {}
        self._journal.note(request_note(self._time_of(now), COMMAND, *answer, content))

    def _receipt_for(
        self, command: Command | Unreadable, now: float, action: Action | None
    ) -> Receipt:
        def refusal(outcome: Outcome, cause: object, field: str = "") -> Receipt:
            return Receipt(outcome, Answer(command.id, False, str(cause)), field)

        if isinstance(command, Unreadable):
            return refusal(Outcome.INVALID, command.reason)
        try:
            remark = self._earlier_remark(command)
            if remark is not None:
                return Receipt(Outcome.REPEATED, Answer(command.id, True, remark))
            remark = self._carry_out(command, action or self._actions[command.action], now)
            return Receipt(Outcome.STORED, Answer(command.id, True, remark))
        except JournalError as error:
            return refusal(Outcome.UNAVAILABLE, error)
        except FieldError as error:
            is_taken = error.field == "id"
            return refusal(Outcome.CONFLICT if is_taken else Outcome.INVALID, error, error.field)
        except InputError as error:
            return refusal(Outcome.CONFLICT, error)

    def _earlier_remark(self, command: Command) -> str | None:
        """None unless it was carried out before."""
        try:
            known = self._journal.get("commands", command.id)
            with self._journal.parsing("commands", command.id):
                content, remark = (
                    (None, None) if known is None else (known["command"], known["reason"])
                )
        except JournalError:
            if command.action == "pause":
                return None
            raise
        if known is not None and content != json.loads(json.dumps(command.record())):
            raise FieldError("another command has had this id", "id")
        return remark

    def _carry_out(self, command: Command, action: Action, now: float) -> str:
        action.check(command, now)
        if command.action != "pause":
            self._store(now, {("commands", command.id): Write(_record(command, "", now))})
            return self._do(command, action, now)
        self._do(command, action, now)
        try:
            self._store(now, {})
        except JournalError as error:
            return NOT_STORED + str(error)
        return ""

    def _do(self, command: Command, action: Action, now: float) -> str:
        remark = action.do(command, now) or ""
        # The id of a pause may be taken, if the journal could not be asked.
        write = Write(_record(command, remark, now), False, replaces=command.action != "pause")
        self._journal.put_all({("commands", command.id): write})
        return remark

    def take_answers(self) -> list[Answer]:
        answers, self._answers = self._answers, []
        return answers


def _record(command: Command, remark: str, now: float) -> Record:
    return {"command": command.record(), "reason": remark, "time": now}
