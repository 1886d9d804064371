import subprocess

import pytest

from tests.needs import ROOT

PLAYBOOK = ROOT / ".tools/ansible/bin/ansible-playbook"


@pytest.fixture
def play(tmp_path):
    """Ansible itself, on an inventory's text. Give it loopback addresses only."""
    if not PLAYBOOK.exists():
        pytest.skip("needs `make ansible`")

    def run(text, playbook=ROOT / "ansible/check.yml", folder=ROOT / "ansible"):
        (tmp_path / "inventory.yml").write_text(text)
        command = [PLAYBOOK, "-v", "-i", tmp_path / "inventory.yml", playbook]
        # No fault in a playbook may lead to a login.
        command.append("--extra-vars=ansible_ssh_executable=/bin/false")
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    return run
