"""Debian's Chromium, and names that must stay text in it."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests import needs

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
HOSTILE = ["<script>document.title=1</script>", '"><img src=x.png>', "{{ 7 * 7 }}", "W" * 120]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=needs.tool("chromium"), args=QUIET)
