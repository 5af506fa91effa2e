// A proxy that checks nothing and logs nothing. Arguments: its port and its upstream.
import proxy from "@fastify/http-proxy";
import Fastify from "fastify";

const [port, upstream] = process.argv.slice(2);
await Fastify()
  .register(proxy, { upstream })
  .listen({ host: "127.0.0.1", port: Number(port) });
