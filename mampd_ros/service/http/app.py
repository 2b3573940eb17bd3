"""The routes put together, with their errors and their description."""

from functools import partial

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from mampd_ros.fleet.common.journal import JournalError
from mampd_ros.model.errors import FieldError, InputError
from mampd_ros.service.http.answers import Refusal, as_json
from mampd_ros.service.http.changes import changing_routes
from mampd_ros.service.http.description import Description
from mampd_ros.service.http.guard import Guard
from mampd_ros.service.http.queries import reading_routes
from mampd_ros.service.hub import Hub


def new_app(hub: Hub, token: str | None) -> Guard:
    # The framework's own documentation pages would load their scripts from the internet.
    app = FastAPI(docs_url=None, redoc_url=None, redirect_slashes=False)
    description = Description()
    app.include_router(changing_routes(hub, description))
    app.include_router(reading_routes(hub, description))
    for kind in (
        Refusal,
        InputError,
        JournalError,
        HTTPException,
        RequestValidationError,
        Exception,
    ):
        app.add_exception_handler(kind, partial(_on_error, hub))
    app.openapi = lambda: description.whole(app)  # type: ignore[method-assign]
    return Guard(app, token)


async def _on_error(hub: Hub, _request: Request, error: Exception) -> Response:
    refusal = _refusal_for(error)
    if refusal.status == 500:
        hub.runtime.workers.faults.note(error)
    return as_json(refusal.body, refusal.status, getattr(error, "headers", None))


def _refusal_for(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case FieldError():
            return Refusal(422, str(error), error.field)
        case InputError():
            return Refusal(422, str(error))
        case JournalError():
            return Refusal(503, str(error))
        case HTTPException():
            return Refusal(error.status_code, f"{error.detail.lower()}; see /openapi.json")
        case RequestValidationError():
            first = error.errors()[0]
            return Refusal(422, f"{first['loc'][-1]}: {first['msg']}", str(first["loc"][-1]))
    return Refusal(500, "internal error, a fault of mampd_ros; the server's log has the details")
