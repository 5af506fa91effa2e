import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import t from "tap";

// The real script would rebuild dist/ under the other tests, so one that only reports a signal stands in its place.
t.test("a signal sent to `npm run demo` reaches the demo, and npm waits for it", async (t) => {
  const { demo } = JSON.parse(readFileSync("package.json", "utf8")).scripts;
  const cwd = t.testdir({
    "package.json": JSON.stringify({ scripts: { demo } }),
    scripts: {
      "demo.js":
        'process.on("SIGTERM", () => process.exit(7)); console.log(process.argv[2]); setTimeout(() => {}, 20_000);',
    },
  });
  const npm = spawn("npm", ["run", "--silent", "demo", "--", "--redis"], { cwd });
  t.equal(`${await once(npm.stdout, "data")}`, "--redis\n", "as do its flags");
  npm.kill("SIGTERM");
  t.same(await once(npm, "exit"), [7, null]);
});
