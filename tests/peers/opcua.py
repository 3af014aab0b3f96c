"""asyncua's server in a thread, with the habits of real ones."""

import asyncio
import gc
from datetime import UTC, datetime

from asyncua import ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.sync import Server
from cryptography.x509.oid import ExtendedKeyUsageOID as Use

from .ends import HOST, End
from .processes import free_port

NODES = {"Level": "Double", "Flow": "Double", "Valve": "Float", "Heater": "Float"}
NODES |= {"Count": "Int16", "Pump": "Boolean", "Locked": "Double", "Name": "String"}
BLANK = {"Int16": 0, "Boolean": False, "String": ""}


def nodes(*names):
    return [f"ns=1;s={name}" for name in names]


def url(port):
    return f"opc.tcp://{HOST}:{port}"


def opcua_size(data):
    return int.from_bytes(data[4:8], "little") if len(data) >= 8 else 0


class UaServer(End):
    """`most` is a limit on nodes that it does not state. `refusal` answers every write."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        for name, use in (("server", Use.SERVER_AUTH), ("client", Use.CLIENT_AUTH)):
            files = folder / f"{name}.pem", folder / f"{name}.der"
            asyncio.run(setup_self_signed_certificate(*files, f"urn:{name}", HOST, [use], {}))
        gc.disable()  # collecting slows the building of the address space
        self.server = server = Server()
        gc.enable()
        server.set_endpoint(url(self.port))
        policy, inner = ua.SecurityPolicyType, server.aio_obj.iserver
        server.set_security_policy(
            [policy.NoSecurity, policy.Basic256Sha256_Sign, policy.Basic256Sha256_SignAndEncrypt]
        )
        server.load_certificate(folder / "server.der")
        server.load_private_key(folder / "server.pem")
        inner.set_user_manager(self)
        for name, kind in NODES.items():
            value = ua.Variant(BLANK.get(kind, 0.0), ua.VariantType[kind])
            node = server.nodes.objects.add_variable(ua.NodeId(name, 1), name, value)
            node.set_writable(name != "Locked")
        service = inner.attribute_service
        self._read, self._write = service.read, service.write
        service.read, service.write = self._on_read, self._on_write
        self.reset()
        server.start()

    def reset(self):
        self.writes, self.most, self.refusal = [], 100, None
        for name, kind in NODES.items():
            self.put(name, BLANK.get(kind, 1.5))

    def put(self, name, value, status="Good", stamp=None):
        data = ua.DataValue(
            ua.Variant(value, ua.VariantType[NODES[name]]),
            ua.StatusCode(getattr(ua.StatusCodes, status)),
            SourceTimestamp=stamp or datetime.now(UTC),
        )
        self.server.write_attribute_value(ua.NodeId(name, 1), data)

    def values(self, *names):
        return [self.server.get_node(node).read_value() for node in nodes(*names)]

    def secured(self, mode):
        files = f"{self.folder}/client.der,{self.folder}/client.pem,{self.folder}/server.der"
        return {"security": f"Basic256Sha256,{mode},{files}", "application_uri": "urn:client"}

    def get_user(self, iserver, username=None, password=None, certificate=None):
        is_known = (username, password) in ((None, None), ("op", "secret"))
        return User(role=UserRole.User) if is_known else None

    def _on_read(self, request):
        if len(request.NodesToRead) > self.most:
            raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
        return self._read(request)

    async def _on_write(self, request, user):
        items = request.NodesToWrite
        if items[0].NodeId.NamespaceIndex:  # it writes its own clock here too
            if len(items) > self.most:
                raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
            if self.refusal:
                return [ua.StatusCode(getattr(ua.StatusCodes, self.refusal))] * len(items)
            self.writes.append([item.Value.Value.Value for item in items])
        return await self._write(request, user)

    def close(self):
        self.server.stop()
