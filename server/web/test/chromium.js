// Starts headless Chromium for a test. The Rust tests in server/tests/http run the scripts in this folder.

import { chromium } from "playwright-core";

/**
 * Runs `test` with a new page. An error that the page does not catch fails it.
 * @param {(page: import("playwright-core").Page) => Promise<void>} test
 */
export async function withPage(test) {
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
  try {
    const page = await browser.newPage({ viewport: { width: 1280, height: 760 } });
    await Promise.race([test(page), new Promise((_, reject) => page.on("pageerror", reject))]);
  } finally {
    await browser.close();
  }
}
