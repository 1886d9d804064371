"""The manual's links lead somewhere, and its commands and flags exist."""

import argparse
import functools
import importlib
import keyword
import re

import pytest

from meterd.cli import COMMANDS
from tests.needs import ROOT

FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
CALL = re.compile(r"(?:^|[$&|;(] ?|sudo |HOST |bin/)meterd ([a-z]+\b[^#&|;$)\n]*)", re.MULTILINE)

each_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def dead_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@functools.cache
def parser_of(name):
    parser = argparse.ArgumentParser()
    suffix = "_" if keyword.iskeyword(name) else ""
    importlib.import_module(f"meterd.cli.{name}{suffix}").configure(parser)
    return parser


def exists(name, *words):
    if name not in COMMANDS:
        return False
    parser = parser_of(name)
    if parser._subparsers and words and words[0].isalpha():
        parser = parser._subparsers._group_actions[0].choices.get(words[0])
    flags = set(re.findall(r"--[\w-]+", " ".join(words)))
    return parser is not None and flags <= parser._option_string_actions.keys()


def unknown_calls(page):
    blocks = [code for kind, code in FENCED.findall(page.read_text()) if kind in ("", "sh")]
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]
    for code in blocks + spans:
        yield from (it for it in CALL.findall(code.replace("\\\n", "")) if not exists(*it.split()))


@each_page
def test_every_link_and_anchor_resolves(page):
    assert not list(dead_links(page))


@each_page
def test_every_command_and_flag_exists(page):
    assert not list(unknown_calls(page))


def test_a_spoiled_page_is_found_out(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n[a](#a-title) [b](#other) [c](gone.md) `meterd walk` `meterd wallet pay`\n"
        "```sh\nmeterd run --config x\nsudo meterd run \\\n--fast\n```\n"
    )
    assert list(dead_links(page)) == ["#other", "gone.md"]
    assert list(unknown_calls(page)) == ["run --fast", "walk", "wallet pay"]
