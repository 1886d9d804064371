"""The report of status.yml, rendered by Ansible from made-up answers."""

import json
import time

from tests.needs import ROOT

TEMPLATE = ROOT / "ansible/roles/verify/templates/report.txt.j2"
CHAIN = {"height": 7, "signers": ["0x1"], "signer": False}


def device(ahead_s, delay_s, *, running=True):
    status = {
        **{"name": "", "role": "meter", "healthy": True, "problems": [], "notices": []},
        **{"time": time.time() + ahead_s, "chain": CHAIN, "link": {"broker": 0}, "market": None},
    }
    return {
        "ansible_host": "127.0.0.1",
        "survey_found": {"survey": {"ahead_s": ahead_s + delay_s, "release": "1"}},
        "verify_answer": {"status": status if running else None},
    }


def test_a_wrong_clock_is_reported_and_a_slow_device_is_not(play, tmp_path):
    hosts = {
        "slow": device(0, 90),
        "fast": device(86400, 2),
        "late": device(-3600, 2),
        "stopped": device(0, 90, running=False),
        "unsure": device(7200, 2, running=False),
        "mended": device(-3600, 2) | {"clock_set": {"changed": True}},
    }
    shared = {"verify_judged": {"chain": CHAIN, "sealing": ["a"]}}
    task = {"debug": {"msg": f"{{{{ lookup('template', '{TEMPLATE}') }}}}"}, "run_once": True}
    playbook = tmp_path / "report.yml"
    playbook.write_text(json.dumps([{"hosts": "all", "gather_facts": False, "tasks": [task]}]))
    status, said = play(json.dumps({"all": {"vars": shared, "hosts": hosts}}), playbook)
    assert status == 0 and said.count("Its clock is") == 3, said
    assert "unsure: Its clock is up to 7202 s ahead" in said
    assert "late: Its clock is 3598 s behind" in said
    assert "fast: Its clock is 8" in said and "to 86402 s ahead" in said
