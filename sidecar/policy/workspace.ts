import { execFile } from "node:child_process";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { findOpa } from "../../compiler/opa/find.js";
import type { Files } from "./folder.js";

/** What a run of `opa` left. A policy's faults are in here, not thrown. */
export interface OpaRun {
  readonly ok: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs `opa` in a workspace, with these arguments. */
export type Opa = (...args: string[]) => Promise<OpaRun>;

const LIMITS = { maxBuffer: 256 * 1024 * 1024, timeout: 120_000, windowsHide: true };

/**
 * Lends `opa` a private copy of the files, so that every run sees one version, whatever happens to the folder.
 * The files in `beside` are found at `../<name>`, where `opa` does not take them for data.
 */
export async function inWorkspace<T>(
  files: Files,
  use: (opa: Opa) => Promise<T>,
  beside: Files = {},
): Promise<T> {
  const { path: program } = await findOpa();
  const root = await mkdtemp(join(tmpdir(), "mauth-policy-"));
  const cwd = join(root, "policy");
  try {
    await mkdir(cwd);
    await Promise.all([write(cwd, files), write(root, beside)]);
    return await use((...args) => run(program, args, cwd));
  } finally {
    await rm(root, { recursive: true, force: true });
  }
}

async function write(folder: string, files: Files): Promise<void> {
  for (const [path, text] of Object.entries(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), text);
  }
}

function run(program: string, args: string[], cwd: string): Promise<OpaRun> {
  // `opa` reads its flags from OPA_* too.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("OPA_")));
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env, ...LIMITS }, (error, stdout, stderr) => {
      // Without an exit status, it did not start or was stopped: no verdict on the policy.
      if (error && typeof error.code !== "number") reject(error);
      else resolve({ ok: !error, stdout, stderr });
    });
  });
}
