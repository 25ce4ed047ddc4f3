"""What the person who starts the service decides."""

from __future__ import annotations

import ipaddress
from dataclasses import dataclass, field

from mzimpute._base.errors import OptionError

MEGABYTE = 10**6
_SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Settings:
    """The address, the token and the limits.

    Attributes:
        host: The address that the service is bound to.
        allowed_hosts: Further names under which clients may reach it; a proxy's with its port.
        workers, queue: How many jobs may run at once, and how many more may wait.
        keep_seconds: How long a finished job is kept.
        keep_bytes, keep_jobs: Beyond either, the oldest finished jobs go early.
    """

    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    allowed_hosts: tuple[str, ...] = ()
    max_upload: int = 200 * MEGABYTE
    workers: int = 2
    queue: int = 32
    threads: int | None = None
    keep_seconds: float = 3600
    keep_bytes: int = 1000 * MEGABYTE
    keep_jobs: int = 1000

    def __post_init__(self) -> None:
        token = self.token
        if token is None and is_exposed(self.host, self.allowed_hosts):
            raise OptionError("a service that other machines can reach needs a token")
        if token is not None and (len(token) < _SHORTEST_TOKEN or not all("!" <= letter <= "~" for letter in token)):
            raise OptionError(f"the token must have at least {_SHORTEST_TOKEN} ASCII characters, and no space")

    @property
    def max_unpacked(self) -> int:
        return 5 * self.max_upload

    @property
    def max_waiting_bytes(self) -> int:
        return 4 * self.max_upload


def address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None for a name."""
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    literal = address(host)
    return host.lower() == "localhost" if literal is None else literal.is_loopback


def is_exposed(host: str, allowed_hosts: tuple[str, ...]) -> bool:
    """A further name means a proxy in front, which exposes even a service on loopback."""
    return not all(map(is_loopback, (host, *allowed_hosts)))
