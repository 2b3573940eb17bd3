"""The HTTP API and the operator's page within the planner node, if `http_port` is set."""

from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.ros.common.plumbing import BaseNode
from mampd_ros.service import require_libraries
from mampd_ros.service.hub import Hub


class HttpFront:
    def __init__(self, node: BaseNode, runtime: Runtime) -> None:
        port, host = node.parameter("http_port"), node.parameter("http_host")
        self._hub: Hub | None = None
        if not port:
            return
        require_libraries()
        from mampd_ros.service.http.app import new_app
        from mampd_ros.service.http.server import HttpServer

        self._server = HttpServer(host, port)
        wanted = node.create_guard_condition(lambda: self._serve(node.now()))
        self._hub = Hub(runtime, wanted.trigger)
        self._server.start(new_app(self._hub), self._hub.close)
        node.get_logger().info(f"the operator's page is at {self._server.url}")

    def _serve(self, now: float) -> None:
        assert self._hub is not None
        self._hub.serve(now)

    def note(self, update: Update, now: float) -> None:
        if self._hub is not None:
            self._hub.note(update, now)

    def close(self) -> None:
        if self._hub is not None:
            self._server.close()
