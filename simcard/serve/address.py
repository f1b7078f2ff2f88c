"""``[HOST:]PORT`` as the command line takes it."""

import ipaddress
import re
from typing import NamedTuple

from simcard.codec.errors import InputError
from simcard.codec.text import host_and_port

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read ``[HOST:]PORT``, or a URL with nothing but a host and a port."""
        if url := re.fullmatch(r"([A-Za-z]+)://([^/]*)(.*)", text):
            scheme, text, rest = url.groups()
            if scheme.lower() not in ("http", "smpp", "tcp"):
                raise InputError(f"{scheme}:// is not spoken here; give [HOST:]PORT")
            if rest not in ("", "/") or "@" in text:
                raise InputError("expected [HOST:]PORT, with no path, user or password")
        host, _, port = text.rpartition(":")
        if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 0xFFFF):
            raise InputError(f"expected [HOST:]PORT with a port from 0 to 65535, got {text!r}")
        return cls(host.strip("[]") or LOOPBACK, int(port))

    @classmethod
    def of_server(cls, text: str) -> "Address":
        """Read the address of a server to connect to. Its URL may start with https://."""
        address = cls.parse(re.sub(r"(?i)^https://", "tcp://", text))
        if not address.port:
            raise InputError("expected the port of a server, which cannot be 0")
        return address

    def __str__(self) -> str:
        return host_and_port(*self)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
