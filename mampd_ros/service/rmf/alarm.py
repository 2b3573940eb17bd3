"""Open-RMF's fire alarm, as the commands `alarm` and `all_clear`."""

import secrets


class Alarm:
    """Only a change counts, so the bridge ends no alarm that it has not raised itself."""

    def __init__(self) -> None:
        self._is_on = False
        self.due: dict[str, str] | None = None  # to be sent until it is answered

    def hear(self, is_on: bool) -> None:
        if is_on != self._is_on:
            self._is_on = is_on
            self._ask()

    def take_answer(self, command_id: str | None, is_done: bool) -> None:
        if self.due is None or self.due["id"] != command_id:
            return
        self.due = None
        if not is_done:
            self._ask()

    def _ask(self) -> None:
        command = "alarm" if self._is_on else "all_clear"
        self.due = {"id": f"rmf-{secrets.token_hex(6)}", "command": command}
