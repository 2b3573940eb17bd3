"""The editor's routes. They are internal: only its page uses them."""

import secrets
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool

from mampd_ros.editor.saving import Saver
from mampd_ros.editor.site_files import Contents, SiteFiles
from mampd_ros.editor.survey import survey, unreadable
from mampd_ros.fleet.common.own_faults import OwnFaults
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.files import standing_in
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.errors import InputError
from mampd_ros.service.http.answers import Refusal, as_json, text_of
from mampd_ros.service.http.errors import answer_errors
from mampd_ros.service.http.guard import MAY_ACT
from mampd_ros.service.http.pages import page_routes

OPEN_PAGES = 8


class Editor:
    """Owns the files as they were last read, and as pages have opened them.

    Raises InputError if the site cannot be shown.
    """

    def __init__(self, path: Path) -> None:
        self._files, self._savers = SiteFiles(path), dict[str, Saver]()
        if not self._files.scenario.has_floor:
            raise InputError(f"{path}: there is nothing to show; name a map or lanes in it")

    def _fresh(self) -> SiteFiles:
        if not self._files.is_as_on_disk():
            self._files = SiteFiles(self._files.path)
        return self._files

    def document(self) -> dict[str, Any]:
        files = self._files = SiteFiles(self._files.path)
        opened = secrets.token_hex(8)
        self._savers = dict([*self._savers.items(), (opened, Saver(files))][-OPEN_PAGES:])
        return {
            "opened": opened,
            "file": str(files.path),
            "revision": files.revision,
            "settings": files.settings,
            "rows": files.rows,
            "has_item_table": files.has_item_table,
            "lanes_note": files.lanes_note,
            "survey": survey(files.path),
        }

    def revision(self) -> dict[str, Any]:
        return {"revision": self._fresh().revision}

    def _draft_in(self, text: str) -> tuple[Saver, Contents]:
        """With 410, the page must open the files anew, and make its changes to those."""
        body, files = parse_json(text, "body"), self._files
        if body.need("revision").text() != files.revision or not files.is_as_on_disk():
            raise Refusal(409, f"{files.path}, or a file that it names, has changed on disk")
        saver = self._savers.get(body.need("opened").text())
        draft = saver.opened.contents_with(saver.opened.edit_in(body)) if saver else {}
        if saver is None or saver.would_overwrite(draft, files):
            raise Refusal(410, f"{files.path} must be opened again")
        return saver, draft

    def check(self, text: str) -> dict[str, Any]:
        try:
            with standing_in(self._draft_in(text)[1]):
                return survey(self._files.path)
        except InputError as error:
            return {"findings": [unreadable(error, self._files.path)]}

    def save(self, text: str) -> dict[str, Any]:
        """A draft may have faults, but not such that it could not be read again."""
        (saver, draft), path = self._draft_in(text), self._files.path
        with standing_in(draft):
            if not read_scenario(path).has_floor:
                raise InputError("without its lanes, the site would have no floor")
        written = [file.name for file in saver.save(draft)]
        return self.revision() | {"survey": survey(path), "written": written}


def editor_app(editor: Editor) -> FastAPI:
    app, turn = FastAPI(openapi_url=None, redirect_slashes=False), threading.Lock()

    async def answered(work: Callable[[], dict[str, Any]], **more: Any) -> Response:
        def in_turn() -> Response:
            with turn:
                return as_json(work() | more)

        return await run_in_threadpool(in_turn)

    @app.get("/api/document")
    async def document(request: Request) -> Response:
        return await answered(editor.document, may_act=request.scope.get(MAY_ACT, False))

    @app.get("/api/revision")
    async def revision() -> Response:
        return await answered(editor.revision)

    @app.post("/api/check")
    async def check(request: Request) -> Response:
        text = await text_of(request)
        return await answered(lambda: editor.check(text))

    @app.post("/api/save")
    async def save(request: Request) -> Response:
        text = await text_of(request)
        return await answered(lambda: editor.save(text), may_act=True)

    app.include_router(page_routes("editor"))
    answer_errors(app, OwnFaults().note)
    return app
