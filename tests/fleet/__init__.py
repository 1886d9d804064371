"""The playbooks' plugins are imported as Ansible imports them."""

import sys

from tests.needs import ROOT

sys.path.append(str(ROOT / "ansible" / "collections"))
