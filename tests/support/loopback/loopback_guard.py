"""Refuses each connection that is not to loopback, and notes it, as the code may swallow the error."""

import ipaddress
import os
import socket
from pathlib import Path

LOG_VARIABLE = "WINDFIX_TEST_CONNECTIONS"


def is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost", socket.gethostname()):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return address.is_loopback or address.is_unspecified


def guarded(call, host_in):
    def guard(*arguments, **options):
        host = host_in(*arguments, **options)
        if not is_loopback(host):
            with Path(os.environ[LOG_VARIABLE]).open("a") as log:
                log.write(f"{host}\n")
            raise ConnectionRefusedError(f"The tests may contact only loopback, not {host}")
        return call(*arguments, **options)

    return guard


def _host_of_address(sock, *arguments):
    return arguments[-1][0] if sock.family in (socket.AF_INET, socket.AF_INET6) else None


def install():
    for name in ("connect", "connect_ex", "sendto"):
        setattr(socket.socket, name, guarded(getattr(socket.socket, name), _host_of_address))
    # Looking a name up is a contact too.
    for name in ("getaddrinfo", "gethostbyname"):
        setattr(socket, name, guarded(getattr(socket, name), lambda host, *_, **__: host))
