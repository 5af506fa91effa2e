import { resolve } from "node:path";
import { z } from "zod";
import type { StoreLocation } from "../store/store.js";
import { address, flag, pemFile, refuse, some, succeeds, text } from "./values.js";

const NOT_REDIS =
  "is not a Redis URL. Write redis://user:password@host:6379/0, with the password percent-encoded.";

function isRedisUrl(value: string): boolean {
  if (!/^rediss?:\/\/[^\s?#]+$/.test(value) || !URL.canParse(value)) return false;
  const { hostname, pathname, username, password } = new URL(value);
  return (
    hostname !== "" &&
    /^(?:\/\d*)?$/.test(pathname) &&
    succeeds(() => decodeURIComponent(username + password))
  );
}

/** The `store` key, in all its forms. */
export function storeSchema(folder: string) {
  const short = text.transform((value, context): StoreLocation => {
    if (isRedisUrl(value)) return { kind: "redis", url: value };
    // A misspelt URL must not quietly become a folder of that name.
    if (/^[\w+.-]{2,}:|\/\/.*@|^\s*rediss?\W*\/\/|^[\d.]+:\d+$/i.test(value))
      return refuse(context, NOT_REDIS);
    return { kind: "folder", path: resolve(folder, value) };
  });
  const long = z
    .strictObject({
      url: text
        .refine(isRedisUrl, NOT_REDIS)
        .optional()
        .describe("A single Redis, as `redis://` or `rediss://`."),
      sentinels: some(address).optional().describe("The Sentinels, each as `host:port`."),
      name: text.optional().describe("The name by which the Sentinels know the master."),
      sentinel_password: text.optional().describe("The Sentinels' own password, where they ask for one."),
      cluster: some(address).optional().describe("Some nodes of a Redis Cluster, each as `host:port`."),
      username: text.optional().describe("The Redis user, with `sentinels` or `cluster`."),
      password: text.optional().describe("That user's password."),
      tls: flag.optional().describe("Whether to use TLS, with `sentinels` or `cluster`."),
      ca: pemFile(folder, "certificate")
        .optional()
        .describe("A PEM file with the private CA that signed Redis."),
    })
    .transform((store, context): StoreLocation => {
      const { url, sentinels, name, sentinel_password, cluster, ...access } = store;
      if ([url, sentinels, cluster].filter(Boolean).length !== 1) {
        return refuse(context, "does not say which Redis. Give exactly one of url, sentinels and cluster.");
      }
      for (const key of ["name", "sentinel_password"] as const) {
        if (store[key] && !sentinels) refuse(context, "is for Sentinel only. Remove it.", key);
      }
      for (const key of ["username", "password", "tls"] as const) {
        if (key in store && url) refuse(context, "does not go with url. Say it in the URL.", key);
      }
      if (access.ca && !(access.tls || url?.startsWith("rediss:"))) {
        refuse(context, "has no effect without TLS. Use rediss://, or set tls: true.", "ca");
      }
      if (url) return { kind: "redis", url, ...access };
      if (cluster) return { kind: "cluster", nodes: cluster, ...access };
      if (!sentinels || !name) return refuse(context, "is missing. Add the master's name.", "name");
      return {
        kind: "sentinel",
        sentinels,
        name,
        ...access,
        ...(sentinel_password && { sentinel_password }),
      };
    });
  return z.union([short, long]);
}
