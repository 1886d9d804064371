"""check.yml, run by Ansible itself on the example inventory."""

import subprocess

import pytest

from tests.needs import ROOT

PLAYBOOK = ROOT / ".tools/ansible/bin/ansible-playbook"
EXAMPLE = (ROOT / "ansible/inventory.example.yml").read_text()


@pytest.fixture
def check(tmp_path):
    if not PLAYBOOK.exists():
        pytest.skip("needs `make ansible`")

    def run(text, folder=ROOT / "ansible"):
        (tmp_path / "inventory.yml").write_text(text)
        command = [PLAYBOOK, "-v", "-i", tmp_path / "inventory.yml", ROOT / "ansible/check.yml"]
        # The example's hosts are nobody's, so no fault in a playbook may lead to them.
        command.append("--extra-vars=ansible_ssh_executable=/bin/false")
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    return run


def test_the_example_passes_and_its_text_stays_text(check):
    odd = "!unsafe 'car \"1\" {{ 7*7 }}'"
    secret = "host: homeassistant.no-06.home.arpa\n        username: u\n        password: hunter22"
    text = EXAMPLE.replace("name: car", f"name: {odd}")
    status, said = check(text.replace("host: homeassistant.no-06.home.arpa", secret))
    assert status == 0, said
    assert r'name = "car \"1\" {{ 7*7 }}"' in said
    assert "secrets/mqtt" in said and "hunter22" not in said


def test_meterd_judges_each_home(check):
    status, said = check(EXAMPLE.replace("capacity_kwh", "capacity"))
    assert status and "no-01: " in said and "battery" in said and "capacity_kwh" in said, said


def test_a_doubled_name_is_refused(check):
    status, said = check(EXAMPLE.replace("    no-09:", "    no-08:"))
    assert status and "duplicate mapping key 'no-08'" in said


def test_it_is_refused_where_a_doubled_name_would_pass(check, tmp_path):
    status, said = check(EXAMPLE, folder=tmp_path)
    assert status and "ansible.cfg is not in force" in said
