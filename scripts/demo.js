// `npm run demo`. The demo runs in this process, so that a signal sent to npm reaches it.
await import("./setup.js");
process.argv.splice(2, 0, "demo");
await import("../dist/sidecar/cli/main.js");
