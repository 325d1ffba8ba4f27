"""Viser's server, closed to other web sites, which any browser on this machine would let reach it."""

import http
import io
import ipaddress
import socket
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any
from urllib.parse import urlsplit

from rpsp_ros.core.errors import InputError
from rpsp_ros.io.extras import require

_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; connect-src 'self' data: blob: "
    "ws://{host}; "
    "frame-ancestors 'none'"
)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _is_ours(host: str, origin: str | None) -> bool:
    """Another site names itself as the origin, or else as the host, once its name has been made to lead
    here."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name not in ("localhost", socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return origin in (None, f"http://{host}")


def _guarded(serve_file: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def answer(connection: Any, request: Any) -> Any:
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin") or [None]
        if len(hosts) != 1 or not all(_is_ours(hosts[0], origin) for origin in origins):
            return connection.respond(http.HTTPStatus.FORBIDDEN, "Open this page by its own address.\n")
        if (response := serve_file(connection, request)) is not None:
            response.headers["Content-Security-Policy"] = _POLICY.format(host=hosts[0])
        return response

    return answer


def _check_free(host: str, port: int) -> None:
    """Viser would take the next port without a word, or wait for ever on an address that is not ours."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except (OSError, OverflowError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot listen on {host}, port {port}: {cause}; choose another --port or --host"
        ) from None


def open_server(host: str, port: int) -> Any:
    viser, module = require("viser", "view"), require("websockets.asyncio.server", "view")
    _check_free(host, port)
    serve, guarded = module.serve, []

    def serve_guarded(*arguments: Any, process_request: Any, **options: Any) -> Any:
        guarded.append(True)
        return serve(*arguments, process_request=_guarded(process_request), **options)

    module.serve = serve_guarded  # type: ignore[attr-defined]  # viser has no option for this
    try:
        with redirect_stdout(io.StringIO()):  # its banner names a second address
            server = viser.ViserServer(host, port, label="rpsp view", verbose=False)
    finally:
        module.serve = serve  # type: ignore[attr-defined]
    if not guarded:
        server.stop()
        raise InputError(f"viser {viser.__version__} cannot be closed to other web sites; install viser 1.1")
    server.request_share_url = lambda *_, **__: None  # it would open a tunnel to the internet
    return server
