import { which } from "./tools.js";

/** Headless Chromium from PATH. It calls nothing but the pages that it is sent to. */
export async function launch() {
  // Slow to load, and most of the interop tests open no browser.
  const { chromium } = await import("playwright-core");
  return chromium.launch({
    executablePath: which("chromium"),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
    ],
  });
}
