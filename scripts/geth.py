"""Install geth with Go, and run a new three-signer Clique network on loopback."""

import argparse
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.request import ProxyHandler, Request, build_opener

from meterd.chain.account import format_address
from meterd.chain.genesis import Genesis
from meterd.chain.genesis_file import genesis_json
from meterd.chain.key_file import create_key, read_key
from meterd.errors import MeterdError

VERSION = "1.13.15"  # The last release that seals Clique.
TOOLS = Path(__file__).resolve().parent.parent / ".tools"
GETH = TOOLS / "bin" / "geth"
CHAIN_ID = 22_550
SIGNERS = 3
FUNDS_WEI = 10**36  # Each simulation takes a millionth for its own operator.
WAIT_SECONDS = 60

T = TypeVar("T")


def install() -> None:
    if GETH.exists() and f"Version: {VERSION}-" in execute(GETH, "version"):
        return
    if not shutil.which("go"):
        raise MeterdError("geth is built from source: install Go 1.21 or later, and try again.")
    print(f"Building geth {VERSION}, which takes a few minutes", flush=True)
    # Go 1.23 began to refuse a dependency's use of a runtime symbol; older ones lack the flag.
    minor = re.search(r"go1\.(\d+)", execute("go", "version"))
    flags = [] if minor and int(minor[1]) < 23 else ["-ldflags=-checklinkname=0"]
    os.environ["GOBIN"] = str(GETH.parent)
    execute("go", "install", *flags, f"github.com/ethereum/go-ethereum/cmd/geth@v{VERSION}")


def start(folder: Path, port: int, period: int) -> None:
    install()
    homes = signer_homes(folder)
    if any(map(running, homes)):
        raise MeterdError(f"{folder}: a network is running there. Stop it first.")
    for home in homes:
        shutil.rmtree(home, ignore_errors=True)
        home.mkdir(mode=0o700, parents=True)
    key = folder / "operator.key"
    operator = read_key(key) if key.exists() else create_key(key)
    genesis = Genesis(
        chain_id=CHAIN_ID,
        signers=tuple(create_key(home / "signer.key").address for home in homes),
        funded={operator.address: FUNDS_WEI},
        timestamp=int(time.time()),
        period=period,
        confirmations=8,  # With period 0 the signers race, and undo several blocks at a time.
    )
    (folder / "genesis.json").write_text(genesis_json(genesis))
    peers: list[str] = []
    urls: list[str] = []
    try:
        for index, home in enumerate(homes):
            peer, url = launch(home, port and port + index, peers)
            peers.append(peer)
            urls.append(url)
        wait(lambda: all(peer_count(url) == SIGNERS - 1 for url in urls), "the signers to connect")
    except BaseException:
        stop(folder)
        raise
    (folder / "urls").write_text("\n".join(urls) + "\n")
    print(f"geth {VERSION} is sealing. JSON-RPC: {' '.join(urls)}")
    print(f"Genesis: {folder / 'genesis.json'}\nFunded key: {key}")


def launch(home: Path, port: int, peers: list[str]) -> tuple[str, str]:
    """Start one signer. Return its addresses for peers and for JSON-RPC."""
    signer = format_address(read_key(home / "signer.key").address)
    password, config, log = home / "password", home / "config.toml", home / "geth.log"
    password.write_text("\n")
    # Only a config file can bind the peer port to one interface.
    config.write_text(
        f'[Node.P2P]\nListenAddr = "127.0.0.1:0"\nStaticNodes = {json.dumps(peers)}\n'
        "BootstrapNodes = []\nBootstrapNodesV5 = []\n"
    )
    geth: list[str | Path] = [GETH, "--datadir", home]
    execute(*geth, "--state.scheme=hash", "init", home.parent / "genesis.json")
    execute(*geth, "account", "import", "--lightkdf", "--password", password, home / "signer.key")
    options = f"""
        --networkid={CHAIN_ID} --syncmode=full --snapshot=false --cache=64 --ipcdisable
        --nodiscover --nat=none --netrestrict=127.0.0.0/8 --bootnodes= --maxpeers={3 * SIGNERS}
        --http --http.addr=127.0.0.1 --http.port={port} --http.api=eth,net,web3,clique
        --authrpc.addr=127.0.0.1 --authrpc.port=0
        --mine --miner.etherbase={signer} --unlock={signer} --allow-insecure-unlock
    """.split()
    with log.open("w") as output:
        process = subprocess.Popen(
            [*geth, "--config", config, "--password", password, *options],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    (home / "pid").write_text(str(process.pid))

    def logged(pattern: str) -> str:
        text = log.read_text()
        if process.poll() is not None:
            raise MeterdError(f"geth stopped: {text.strip().splitlines()[-1]}\nSee {log}.")
        found = re.search(pattern, text)
        return found[1] if found else ""

    peer = wait(lambda: logged(r"(enode://\w+@127\.0\.0\.1:\d+)"), f"geth to listen ({log})")
    endpoint = wait(lambda: logged(r"endpoint=(\S+) +auth=false"), f"JSON-RPC ({log})")
    wait(lambda: logged("(Commit new sealing work)"), f"sealing to begin ({log})")
    return peer, f"http://{endpoint}"


def stop(folder: Path) -> None:
    homes = signer_homes(folder)
    for pid in filter(None, map(running, homes)):
        os.kill(pid, signal.SIGTERM)
    wait(lambda: not any(map(running, homes)), f"geth to stop ({folder})")
    (folder / "urls").unlink(missing_ok=True)


def signer_homes(folder: Path) -> list[Path]:
    return [folder / f"geth-signer-{number}" for number in range(1, SIGNERS + 1)]


def running(home: Path) -> int | None:
    """The process id of this signer, unless it has ended or now belongs to another program."""
    try:
        pid = int((home / "pid").read_text())
        words = Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")
    except (OSError, ValueError):
        return None
    return pid if os.fsencode(home) in words else None


def peer_count(url: str) -> int:
    body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "net_peerCount"}).encode()
    request = Request(url, body, {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=WAIT_SECONDS) as answer:
        return int(json.load(answer)["result"], 16)


def wait(probe: Callable[[], T], what: str) -> T:
    deadline = time.monotonic() + WAIT_SECONDS
    while not (found := probe()):
        if time.monotonic() > deadline:
            raise MeterdError(f"Waited {WAIT_SECONDS} s in vain for {what}.")
        time.sleep(0.05)
    return found


def execute(*command: str | Path) -> str:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise MeterdError(f"{' '.join(map(str, command))} failed:\n{result.stderr.strip()}")
    return result.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["install", "start", "stop"])
    parser.add_argument("--dir", type=Path, default=TOOLS / "geth", help="for keys, data and logs")
    parser.add_argument("--port", type=int, default=8545, help="first of three; 0 for free ones")
    parser.add_argument("--period", type=int, default=0, help="least seconds between blocks")
    arguments = parser.parse_args()
    try:
        if arguments.action == "install":
            install()
        elif arguments.action == "start":
            start(arguments.dir.resolve(), arguments.port, arguments.period)
        else:
            stop(arguments.dir.resolve())
    except (MeterdError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
