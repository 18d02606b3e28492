"""Which of a machine's addresses the others can reach."""

import ipaddress
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from esabo.core.errors import InputError

LOOPBACK = "127.0.0.1"
Interfaces = dict[str, ipaddress.IPv4Interface]


def interfaces() -> Interfaces:
    """Return the interfaces that are up and have an IPv4 address, the fastest first."""
    links = psutil.net_if_stats()
    found = {
        name: ipaddress.IPv4Interface((address.address, address.netmask or 32))
        for name, addresses in psutil.net_if_addrs().items()
        for address in reversed(addresses)
        if address.family == socket.AF_INET and (name not in links or links[name].isup)
    }
    speeds = {name: link.speed for name, link in links.items()}
    return dict(sorted(found.items(), key=lambda one: -speeds.get(one[0], 0)))


def _default_route() -> list[str]:
    with suppress(OSError):
        routes = map(str.split, Path("/proc/net/route").read_text().splitlines())
        return [route[0] for route in routes if route[1] == "00000000"]
    return []


def scheduler_address(interface: str | None, key: str) -> str:
    """Return the address of the interface that the setting ``key`` named, or else the host's."""
    own = interfaces()
    if interface is not None:
        if interface not in own:
            raise InputError(
                f"{socket.gethostname()} has no network interface {interface!r} ({key}). Set "
                f"cluster.scheduler_interface to the one that reaches the nodes: {', '.join(own)}."
            )
        return str(own[interface].ip)
    names = [name for name in (*_default_route(), *own) if name in own]
    outward = [str(own[name].ip) for name in names if not own[name].is_loopback]
    with suppress(OSError):
        # Debian gives the host's name the address 127.0.1.1, which no other machine can reach.
        if (named := socket.gethostbyname(socket.gethostname())) in outward:
            return named
    return outward[0] if outward else LOOPBACK


def shared_interface(own: Interfaces, nodes: Sequence[Interfaces]) -> str | None:
    """Return this node's interface on a network where every node has an address of its own."""
    for network in (address.network for address in nodes[0].values() if not address.is_loopback):
        members = [{a.ip for a in node.values() if a.network == network} for node in nodes]
        if all(members) and len(set().union(*members)) >= len(nodes):  # docker0 is alike on all
            return next(name for name, address in own.items() if address.network == network)
    return None
