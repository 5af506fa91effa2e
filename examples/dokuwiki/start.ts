import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { exampleFile, type Stage } from "../stage/stage.js";

const WIKI = "/usr/share/dokuwiki";
const DATA = "attic cache index locks log media media_attic media_meta meta pages tmp".split(" ");

/** Debian's DokuWiki, on PHP's own web server, behind a sidecar. */
export async function start(stage: Stage): Promise<void> {
  if (!existsSync(WIKI))
    throw new Error("dokuwiki is not installed. The example's README says how to get it.");
  const { url } = await stage.address("APP");
  const { port } = await stage.address("UPSTREAM");
  const write = (path: string, text: string): void => writeFileSync(join(stage.folder, path), text);
  for (const path of ["conf", "sessions", ...DATA.map((name) => `data/${name}`)])
    mkdirSync(join(stage.folder, path), { recursive: true });
  const hash = execFileSync("php", ["-r", "echo password_hash('wiki-password', PASSWORD_BCRYPT);"]);
  write("conf/users.auth.php", `alice:${hash}:Alice Archer:alice@example.com:user\n`);
  // Everyone reads, and the wiki's own users edit and upload.
  write("conf/acl.auth.php", "* @ALL 1\n* @user 8\n");
  write("conf/local.php", "<?php\n$conf['savedir'] = getenv('DIR') . '/data';\n$conf['useacl'] = 1;\n");
  write("data/pages/start.txt", "====== Welcome ======\nSee the [[handbook]].\n");

  const settings = [
    `auto_prepend_file=${exampleFile("dokuwiki/settings.php")}`,
    `session.save_path=${stage.folder}/sessions`,
    "upload_max_filesize=8M",
  ].flatMap((setting) => ["-d", setting]);
  await stage.program("php", port, ["php", ...settings, "-S", `127.0.0.1:${port}`, "-t", WIKI]);
  await stage.provider({ id: "wiki", url });
  await stage.sidecar("wiki", url, "dokuwiki/mauth.yaml");
}
