"""The page. Python lays it out and fills it in; the map, the profile and the log draw themselves in the browser."""

from fastapi import FastAPI, Request
from nicegui import Client, app, ui

from boatctl.console.gate import may_command
from boatctl.console.page.planning import PlanningPage
from boatctl.console.page.shell import Context
from boatctl.console.page.watching import WatchingPage

__all__ = ["Context", "is_open", "mount"]

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="7" fill="#0b2f45"/>'
    '<path d="M16 4c6 6 7 14 6 23H10C9 18 10 10 16 4z" fill="#ffd21f"/></svg>'
)


def mount(server: FastAPI, context: Context) -> None:
    """An onlooker's page is built without controls, so its socket has none to reach."""

    @ui.page("/")
    def front(request: Request) -> None:
        if context.editor and may_command(request):
            PlanningPage(context, context.editor)
        else:
            watch(request)

    @ui.page("/run")
    def watch(request: Request) -> None:
        WatchingPage(context, commanding=may_command(request))

    app.config.socket_io_js_transports = ["websocket"]
    ui.run_with(server, title="boatctl", favicon=_ICON, language="en-US", reconnect_timeout=10, tailwind=False)


def is_open() -> bool:
    """Whether any browser has the page open."""
    return any(client.has_socket_connection for client in Client.instances.values())
