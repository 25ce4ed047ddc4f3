"""`mzimpute serve`."""

from __future__ import annotations

import os
import secrets
import socket
import warnings
from contextlib import suppress
from urllib.parse import quote

import click

from mzimpute._apps.cli.options import Command
from mzimpute._apps.web.settings import MEGABYTE, Settings, address, is_exposed
from mzimpute._base.errors import ImputationWarning, MzimputeError, import_extra
from mzimpute._base.runtime import MOST_THREADS

_GRACE_SECONDS = 2


@click.command("serve", cls=Command, context_settings={"show_default": True})
@click.option("--host", default=Settings.host, metavar="ADDRESS", help="Any but a loopback address needs a token.")
@click.option("--port", default=8000, type=click.IntRange(0, 65535), metavar="N", help="0 takes any free port.")
@click.option(
    "--allow-host",
    multiple=True,
    metavar="NAME[:PORT]",
    help="A further name of this machine, or the name and port of its proxy, as browsers show them.",
)
@click.option(
    "--max-upload", default=Settings.max_upload // MEGABYTE, type=click.IntRange(1), metavar="MB", help="Per request."
)
@click.option("--workers", default=Settings.workers, type=click.IntRange(1, 64), metavar="N", help="Jobs run at once.")
@click.option("--queue", default=Settings.queue, type=click.IntRange(0), metavar="N", help="Jobs that may wait.")
@click.option("--threads", type=click.IntRange(1, MOST_THREADS), metavar="N", help="Per job. Default: one per core.")
@click.option(
    "--keep",
    default=int(Settings.keep_seconds / 60),
    type=click.IntRange(1),
    metavar="MINUTES",
    help="How long results are kept.",
)
def command(
    host: str,
    port: int,
    allow_host: tuple[str, ...],
    max_upload: int,
    workers: int,
    queue: int,
    threads: int | None,
    keep: int,
) -> None:
    """Serve the web page and the REST API, until Ctrl-C.

    A service that other machines can reach requires a token: the one in the environment variable MZIMPUTE_TOKEN, or
    else a new one, which is printed at the start.
    """
    uvicorn = import_extra("uvicorn", "web")
    for module in ("fastapi", "python_multipart", "matplotlib"):
        import_extra(module, "web")
    from mzimpute._apps.web.app import create_app

    given = os.environ.get("MZIMPUTE_TOKEN") or None
    made = secrets.token_urlsafe(24) if given is None and is_exposed(host, allow_host) else None
    settings = Settings(host, given or made, allow_host, max_upload * MEGABYTE, workers, queue, threads, 60 * keep)
    # Each client gets its own warnings with its result.
    warnings.simplefilter("ignore", ImputationWarning)
    warnings.filterwarnings("ignore", "Glyph .* missing from")
    config = uvicorn.Config(
        create_app(settings),
        ws="none",
        log_level="warning",
        access_log=False,  # it would hold the jobs' ids
        server_header=False,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    with _listen(host, port) as listener, suppress(KeyboardInterrupt):
        link = _link(host, listener.getsockname()[1]) + (f"#token={quote(made)}" if made else "")
        click.echo(f"mzimpute is serving at {link}\nPress Ctrl-C to stop.", err=True)
        if settings.token:
            which = "the one in this address" if made else "MZIMPUTE_TOKEN"
            click.echo(f"Clients need the token: {which}. Traffic is not encrypted without an HTTPS proxy.", err=True)
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise MzimputeError(f"cannot listen on {host}, port {port}: {reason}. Try another --port or --host") from None
    # asyncio does this only for sockets of its own making. Without it, every answer waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _link(host: str, port: int) -> str:
    literal = address(host)
    if not host or (literal is not None and literal.is_unspecified):
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"
