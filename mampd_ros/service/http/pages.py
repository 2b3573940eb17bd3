"""Serves the files of a page. They hold nothing of the site."""

from importlib import resources

from fastapi import APIRouter, Response

from mampd_ros.service.http.answers import Refusal

MEDIA_TYPES = {"js": "text/javascript", "css": "text/css", "html": "text/html"}


def page_routes(page: str) -> APIRouter:
    """`page` is a folder of `views/pages`. It also gets the files that all pages share."""
    router, pages = APIRouter(include_in_schema=False), resources.files("mampd_ros.views") / "pages"
    files = {file.name: file for folder in ("common", page) for file in (pages / folder).iterdir()}

    @router.get("/page/{name}")
    async def page_file(name: str) -> Response:
        media_type = MEDIA_TYPES.get(name.rpartition(".")[2])
        if name not in files or media_type is None:
            raise Refusal(404, "the page has no such file")
        return Response(files[name].read_bytes(), media_type=media_type)

    @router.get("/")
    async def first_file() -> Response:
        return await page_file(f"{page}.html")

    return router
