"""A fleet's routes put together, with their errors and their description."""

from fastapi import FastAPI

from mampd_ros.service.http.changes import changing_routes
from mampd_ros.service.http.description import Description
from mampd_ros.service.http.errors import answer_errors
from mampd_ros.service.http.history import history_routes
from mampd_ros.service.http.pages import page_routes
from mampd_ros.service.http.queries import reading_routes
from mampd_ros.service.hub import Hub


def new_app(hub: Hub) -> FastAPI:
    # The framework's own documentation pages would load their scripts from the internet.
    app = FastAPI(docs_url=None, redoc_url=None, redirect_slashes=False)
    description = Description()
    app.include_router(changing_routes(hub, description))
    app.include_router(reading_routes(hub, description))
    app.include_router(history_routes(hub, description))
    app.include_router(page_routes("operator"))
    answer_errors(app, hub.runtime.workers.faults.note)
    app.openapi = lambda: description.whole(app)  # type: ignore[method-assign]
    return app
