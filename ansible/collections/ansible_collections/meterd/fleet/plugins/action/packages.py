"""Install those of some Debian packages that a device lacks. It needs no internet and no Python."""

import shlex
from typing import Any

from ..plugin_utils.debs import fetch
from ..plugin_utils.errors import Refusal
from ..plugin_utils.step import RemoteStep

SUITES = ("bookworm", "trixie")
ARCHITECTURES = ("arm64", "amd64")
LOOK = (
    '. /etc/os-release; echo "@ $ID ${VERSION_CODENAME:--} $(dpkg --print-architecture || echo -)'
    ' $(test -e /etc/meterd-image && echo image || echo plain)"; '
    "dpkg-query --show --showformat='${db:Status-Status} ${Package}\\n' %s 2>/dev/null || true"
)
INSTALL = (
    "DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --no-install-recommends "
    "-o DPkg::Lock::Timeout=300 -o Dpkg::Options::=--force-confold "
    "-o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts=/dev/null %s/*.deb"
)


class ActionModule(RemoteStep):
    def act(self, *, names: list[str], mirror: str | None) -> dict[str, Any]:
        lines = self.shell(LOOK % shlex.join(names)).splitlines()
        _, system, suite, arch, kind = next(line for line in lines if line[:2] == "@ ").split()
        if system != "debian" or suite not in SUITES or arch not in ARCHITECTURES:
            raise Refusal(
                f"It runs {system} {suite} on {arch}. meterd needs Debian 12 or 13, on arm64 or "
                "amd64."
            )
        missing = [name for name in names if f"installed {name}" not in lines]
        if missing and kind == "image":
            raise Refusal(f"Its image lacks {', '.join(missing)}. Flash a newer one.")
        if missing:
            # An installation that was cut short would bar the next.
            self.shell("dpkg --configure --pending >/dev/null 2>&1 || true", as_root=True)
            installed = self.shell("cat /var/lib/dpkg/status")
            files = fetch(missing, suite, arch, installed, mirror)
            with self.brought(files) as folder:
                self.shell(INSTALL % folder, as_root=True)
        return {"changed": bool(missing), "installed": missing}
