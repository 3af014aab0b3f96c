// `node server.mjs PORT FOLDER`: a small PLC, with one session and two nodes to a request.
import opcua from "node-opcua";

const [port, folder] = process.argv.slice(2);
const certificates = () => new opcua.OPCUACertificateManager({ rootFolder: folder });
const server = new opcua.OPCUAServer({
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  port: Number(port),
  securityModes: [opcua.MessageSecurityMode.None],
  serverCertificateManager: certificates(),
  userCertificateManager: certificates(),
  serverCapabilities: {
    maxSessions: 1,
    operationLimits: { maxNodesPerRead: 2, maxNodesPerWrite: 2 },
  },
});
await server.initialize();
const space = server.engine.addressSpace;

function add(name, dataType, value, status = opcua.StatusCodes.Good, stamp = new Date()) {
  const place = { organizedBy: space.rootFolder.objects, nodeId: `s=${name}`, browseName: name };
  const node = space.getOwnNamespace().addVariable({ ...place, dataType });
  node.setValueFromSource({ dataType, value }, status, stamp);
}

for (let k = 0; k < 5; k++) {
  add(`In${k}`, "Double", k);
  add(`Out${k}`, "Float", 0);
}
add("Broken", "Double", 42, opcua.StatusCodes.BadSensorFailure);
add("Old", "Double", 42, opcua.StatusCodes.Good, new Date(Date.now() - 3600e3));
await server.start();
console.log("ready");
