"""As the operator: the community's members, days and summed services, as CSV."""

import datetime
import json
from typing import Any

from ..plugin_utils.programs import meterd
from ..plugin_utils.step import Step
from ..plugin_utils.tunnel import rpc_url


class ActionModule(Step):
    def act(self, *, through: str) -> dict[str, Any]:
        founded = int(str(json.loads(self.folder.text("genesis.json"))["timestamp"]), 0)
        since = datetime.datetime.fromtimestamp(founded, datetime.UTC).date()
        views = {"members": [], "days": [f"--from={since}"], "services": [f"--from={since}"]}
        with rpc_url(through, self.variables["hostvars"][through]) as url:
            flags = (f"--key={self.folder.path / 'operator.key'}", f"--rpc={url}", "--csv")
            tables = {view: meterd("operator", view, *more, *flags) for view, more in views.items()}
        return {"tables": tables, "since": since.isoformat()}
