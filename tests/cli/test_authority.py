"""Three authority processes on bridged brokers, used as an installer and a member would."""

import contextlib
import json
import signal
import subprocess
import sys

from web3 import HTTPProvider, Web3
from web3.middleware import ExtraDataToPOAMiddleware

from meterd.chain.genesis_file import read_genesis
from meterd.chain.key_file import read_key
from meterd.chain.light.client import LightClient
from meterd.cli import main
from meterd.link.mqtt import Runner
from meterd.link.profile import LAN
from meterd.market.charter import Rules
from meterd.market.operator import Addresses, Operator
from meterd.sim.street import simulated_account
from tests.brokers import HOST, Brokers, wait_for
from tests.cli.test_gateway import running
from tests.needs import ROOT

TOKEN_ABI = json.loads((ROOT / "meterd/market/contracts.json").read_text())["Community"]["abi"]


def start(stack, brokers, folder, number):
    (folder / f"{number}.password").write_text(brokers.passwords[number])
    command = [sys.executable, "-m", "meterd", "authority", f"{number}.db", f"--key={number}.key"]
    command += ["--genesis=genesis.json", f"--number={number}", f"--ca-file={brokers.ca_file}"]
    command += [f"--password-file={number}.password", "--rpc-port=0"]
    command += [f"--broker={b.authority}={HOST}:{b.port}" for b in brokers.brokers]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
    stack.callback(process.kill)
    web3 = Web3(HTTPProvider(process.stderr.readline().split()[-1]))
    web3.middleware_onion.inject(ExtraDataToPOAMiddleware, layer=0)
    return process, web3


def test_a_committee_founds_a_community_survives_a_kill_and_votes(tmp_path, monkeypatch, capsys):
    def chain(*words):
        assert main(["chain", *words]) == 0
        return capsys.readouterr().out.strip()

    monkeypatch.chdir(tmp_path)
    signers = [chain("key", f"{number}.key") for number in range(3)]
    founder = chain("key", "operator.key")
    flags = [f"--signer={signer}" for signer in signers]
    chain("genesis", "genesis.json", *flags, f"--operator={founder}", "--period=1")
    account, home = read_key(tmp_path / "operator.key"), simulated_account("home")
    client = LightClient(read_genesis(tmp_path / "genesis.json"), account, {})
    client.participant = operator = Operator(client)
    operator.found("EUR", Rules(60, True, 3, 20_000, 0))
    operator.admit(home.public_key, "first")
    operator.issue(home.address, 700, "top-up")

    with Brokers(tmp_path / "brokers", 3, {100: LAN}) as brokers, contextlib.ExitStack() as stack:
        (first, web3), (second, _), _ = (start(stack, brokers, tmp_path, n) for n in range(3))
        with running(Runner.for_node(100, client, LAN, brokers.access(100))):
            wait_for(lambda: not operator.busy, 120)
        address = Web3.to_checksum_address(Addresses.of(account.address).community)
        token = web3.eth.contract(address, abi=TOKEN_ABI).functions
        member = web3.eth.account.from_key(home.secret)
        wait_for(lambda: token.balanceOf(member.address).call() == 700)

        twice = subprocess.run(first.args, capture_output=True, text=True, timeout=60)
        assert (twice.returncode, "another authority" in twice.stderr) == (2, True)

        second.kill()
        transfer = token.transfer(founder, 200).build_transaction(
            {"from": member.address, "nonce": 0}
        )
        sent = web3.eth.send_raw_transaction(member.sign_transaction(transfer).raw_transaction)
        assert web3.eth.wait_for_transaction_receipt(sent, 90).status == 1

        _, returned = start(stack, brokers, tmp_path, 1)
        caught_up = returned.eth.contract(address, abi=TOKEN_ABI).functions
        wait_for(lambda: returned.eth.get_transaction_count(member.address) == 1, 90)
        assert caught_up.balanceOf(founder).call() == 200

        for number in (0, 1):
            chain("vote", f"{number}.db", "remove", signers[2])
        wait_for(lambda: f"Signer      {signers[2]}" not in chain("status", "0.db"), 120)
        first.send_signal(signal.SIGTERM)
        assert first.wait(20) == 0
    assert "and 6 transactions" in chain("verify", "0.db")
