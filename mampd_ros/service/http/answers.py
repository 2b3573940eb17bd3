"""Answers in JSON, and how a request's body is read."""

import asyncio
import json
from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response
from starlette.requests import ClientDisconnect

from mampd_ros.model import limits

BODY_SECONDS = 30.0


class Refusal(Exception):
    """Ends a request with an error."""

    def __init__(self, status: int, error: str, field: str = "", **more: Any) -> None:
        super().__init__(error)
        self.status, self.body = status, {"error": error, "field": field or None, **more}


def as_json(data: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json.dumps(data, separators=(",", ":")), status, headers, "application/json")


async def text_of(request: Request) -> str:
    """A form cannot send this content type, so no page of another site can without asking."""
    if (
        request.headers.get("content-type", "").partition(";")[0].strip().lower()
        != "application/json"
    ):
        raise Refusal(415, "send the header Content-Type: application/json", "Content-Type")
    try:
        return (await asyncio.wait_for(_body_of(request), BODY_SECONDS)).decode()
    except (asyncio.TimeoutError, ClientDisconnect):
        raise Refusal(408, f"the body did not arrive within {BODY_SECONDS:g} s") from None
    except UnicodeDecodeError:
        raise Refusal(400, "the body is not UTF-8") from None


async def _body_of(request: Request) -> bytes:
    too_large = Refusal(413, f"the body is over the limit of {limits.HTTP_BODY_BYTES:,} bytes")
    if int(request.headers.get("content-length", 0)) > limits.HTTP_BODY_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.HTTP_BODY_BYTES:
            raise too_large
    return bytes(body)
