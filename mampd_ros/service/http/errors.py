"""Turns whatever a route raises into an answer in JSON."""

from collections.abc import Callable

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from mampd_ros.fleet.common.journal import JournalError
from mampd_ros.model.errors import FieldError, InputError
from mampd_ros.service.http.answers import Refusal, as_json
from mampd_ros.service.hub import Closed

ERRORS = Refusal, InputError, JournalError, Closed, HTTPException, RequestValidationError, Exception


def answer_errors(app: FastAPI, note_own_fault: Callable[[Exception], object]) -> None:
    async def on_error(_request: Request, error: Exception) -> Response:
        refusal = _refusal_for(error)
        if refusal.status == 500:
            note_own_fault(error)
        return as_json(refusal.body, refusal.status, getattr(error, "headers", None))

    for kind in ERRORS:
        app.add_exception_handler(kind, on_error)


def _refusal_for(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case FieldError():
            return Refusal(422, str(error), error.field)
        case InputError():
            return Refusal(422, str(error))
        case JournalError() | Closed():
            return Refusal(503, str(error))
        case HTTPException():
            return Refusal(error.status_code, f"{error.detail.lower()}; see /openapi.json")
        case RequestValidationError():
            first = error.errors()[0]
            return Refusal(422, f"{first['loc'][-1]}: {first['msg']}", str(first["loc"][-1]))
    return Refusal(500, "internal error, a fault of mampd_ros; the server's log has the details")
