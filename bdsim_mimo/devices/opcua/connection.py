"""One session with an OPC UA server, from logging in to leaving no trace."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ..base import DeviceError, driver_library
from .values import NUMBERS

if TYPE_CHECKING:
    from asyncua.client.client import Client
    from asyncua.common.node import Node
    from asyncua.ua import DataValue, StatusCode, VariantType

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_NODES = {"read": "i=11705", "write": "i=11707"}  # the server's OperationLimits, in Part 5
_SHORTEST_SESSION = 60.0  # seconds for which a server keeps a session that we could not close


@dataclass(frozen=True)
class Login:
    username: str | None
    password: str | None = field(repr=False)
    security: str | None
    application_uri: str | None
    certificate: str | None
    key: str | None


class Connection:
    """After any fault but a refusal, `close` it and make another."""

    def __init__(self, url: str, timeout: float, login: Login) -> None:
        self._ua, self._login = driver_library("asyncua.ua", "opcua"), login
        # asyncua probes the server at this interval, and waits no longer than it for the answer.
        interval = max(timeout, 1.0)
        self._client: Client = driver_library("asyncua", "opcua").Client(url, timeout, interval)
        self._client.session_timeout = round(1000 * max(_SHORTEST_SESSION, 4 * interval))
        self._node: Callable[[str], Node] = cache(self._client.get_node)
        self._most: dict[str, int] = {}
        self._is_in_doubt = True

    @property
    def is_sound(self) -> bool:
        return not self._is_in_doubt and self._client.state.name == "CONNECTED"

    async def open(self, reads: Sequence[str], writes: Sequence[str]) -> list[VariantType]:
        """The types of `writes`."""
        for name in (*reads, *writes):
            self._node(name)  # refuses an id that is malformed
        await self._log_in()
        for service, name in _MOST_NODES.items():
            with suppress(self._ua.UaStatusCodeError):  # a server need not say
                if most := await self._node(name).read_value():
                    self._most[service] = int(most)
        types = [await self._type_of(name) for name in writes]
        self._is_in_doubt = False
        return types

    async def _log_in(self) -> None:
        client, login = self._client, self._login
        client.application_uri = login.application_uri or client.application_uri
        if login.username is not None:
            client.set_user(login.username)
        if login.password is not None:
            client.set_password(login.password)
        if login.security is not None:
            await client.set_security_string(login.security)
        if login.certificate is not None and login.key is not None:
            await client.load_client_certificate(login.certificate)
            await client.load_private_key(Path(login.key))
        await client.connect()

    async def _type_of(self, name: str) -> VariantType:
        try:
            kind = await self._node(name).read_data_type_as_variant_type()
        except self._ua.UaStatusCodeError as error:
            raise DeviceError(f"the node {name} cannot be used: {error}") from None
        if kind.name not in NUMBERS:
            raise DeviceError(f"the node {name} holds a {kind.name}, not a number")
        return kind

    async def read(self, names: Sequence[str]) -> list[DataValue]:
        ua = self._ua

        async def some(part: Sequence[str]) -> list[DataValue]:
            ids = (self._node(name).nodeid for name in part)
            request = ua.ReadParameters(
                TimestampsToReturn=ua.TimestampsToReturn.Both,
                NodesToRead=[ua.ReadValueId(node, ua.AttributeIds.Value) for node in ids],
            )
            return await self._client.uaclient.read(request)

        return await self._in_parts("read", some, names)

    async def write(self, items: Sequence[tuple[str, DataValue]]) -> list[StatusCode]:
        async def some(part: Sequence[tuple[str, DataValue]]) -> list[StatusCode]:
            nodes, values = [self._node(name) for name, _ in part], [v for _, v in part]
            return await self._client.write_values(nodes, values, raise_on_partial_error=False)

        return await self._in_parts("write", some, items)

    async def _in_parts(
        self,
        service: str,
        ask: Callable[[Sequence[_Item]], Awaitable[list[_Result]]],
        items: Sequence[_Item],
    ) -> list[_Result]:
        results: list[_Result] = []
        self._is_in_doubt = True
        while part := items[len(results) :][: self._most.get(service)]:
            try:
                answers = await ask(part)
            except self._ua.uaerrors.BadTooManyOperations:  # a limit that it did not state
                if len(part) == 1:
                    raise
                self._most[service] = len(part) // 2
                continue
            if len(answers) != len(part):
                raise DeviceError(f"the server gave {len(answers)} results for {len(part)} nodes")
            results += answers
        self._is_in_doubt = False
        return results

    async def regain(self) -> None:
        """Take the session over to a new socket, only so that `close` can reach it.

        A session outlives its socket (Part 4, 5.6.2), and a PLC has room for just a few.
        Raises if the server is still out of reach.
        """
        client, login = self._client, self._login
        if self.is_sound or not client.uaclient.has_session:
            return
        await self._drop_socket()
        await client.connect_socket()
        await client.send_hello()
        with suppress(Exception):  # it has restarted, or has ended the session itself
            await client.open_secure_channel()
            client.uaclient.session.rebind_authentication_token()
            await client.activate_session(login.username, login.password, client.user_certificate)
            return
        await self._drop_socket()

    async def close(self) -> None:
        client = self._client
        if client.state.name != "CONNECTED":
            await self._drop_socket()
        for step in (client.close_session, client.close_secure_channel, self._drop_socket):
            with suppress(Exception):
                await step()

    async def _drop_socket(self) -> None:
        """asyncua leaves open a socket that its own probe has given up."""
        protocol = self._client.uaclient.protocol
        if protocol is not None and protocol.transport is not None:
            protocol.transport.abort()
        await asyncio.sleep(0)  # so that it hears of the loss now, and not on its next socket
