"""The OpenAPI description. It is made from the shapes that read and write the JSON."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from mampd_ros import __version__
from mampd_ros.formats.messages.schema import TOPICS
from mampd_ros.formats.messages.statuses import COMMAND_STATUS, ORDER_STATUS
from mampd_ros.formats.parsing.shapes import TEXT, Keys, Shape, list_of, nullable, record, schema_of

SUMMARY = "Orders, stock and commands for a fleet. If it was started with a token, send that."
RESULTS = list_of(Shape({"anyOf": [ORDER_STATUS, COMMAND_STATUS]})).about(
    "for a list: what became of each entry, unless none was carried out"
)
FAILURE = record(
    Keys({"error": TEXT, "field": nullable(TEXT)}, {"results": RESULTS}), may_grow=True
).named("Failure")
# Clients that were generated from the description know the statuses by these names too.
ALIASES = (
    Shape({"allOf": [ORDER_STATUS]}, name="OrderStatus"),
    Shape({"allOf": [COMMAND_STATUS]}, name="CommandStatus"),
)
FAILURES = {
    400: "The body is not JSON",
    404: "There is no such order or vehicle, or no map yet",
    409: "The id was used for something else, or the fleet's state does not allow it",
    413: "The body is too large",
    415: "The content type is not application/json",
    422: "A key is wrong, and `field` names it",
    503: "The journal fails, or a limit is reached. Nothing was changed. Try again",
}


class Description:
    """It gathers the shapes of the routes as they are declared."""

    def __init__(self) -> None:
        self._schemas: dict[str, Any] = {}
        self._schema_of([*TOPICS, *ALIASES])

    def _schema_of(self, part: Any) -> Any:
        return schema_of(part, self._schemas, "#/components/schemas/")

    def _content(self, shape: Shape, media_type: str = "application/json") -> dict[str, Any]:
        return {"content": {media_type: {"schema": self._schema_of(shape)}}}

    def of_query(
        self, answer: Shape, *failures: int, media_type: str = "application/json"
    ) -> dict[str, Any]:
        """Arguments for a route's decorator."""
        refusals = {
            code: {"description": FAILURES[code], **self._content(FAILURE)} for code in failures
        }
        return {"responses": {200: self._content(answer, media_type), **refusals}}

    def of_change(self, body: Shape, answer: Shape) -> dict[str, Any]:
        request = {"requestBody": {"required": True, **self._content(body)}}
        return self.of_query(answer, *FAILURES) | {"openapi_extra": request}

    def whole(self, app: FastAPI) -> dict[str, Any]:
        whole = get_openapi(
            title="mampd_ros", version=__version__, summary=SUMMARY, routes=app.routes
        )
        tokens = {"token": {"type": "http", "scheme": "bearer"}}
        components = {"schemas": self._schemas, "securitySchemes": tokens}
        return whole | {"components": components, "security": [{}, {"token": []}]}
