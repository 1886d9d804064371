"""Draw a conclusion from the nodes' statuses, or refuse."""

from typing import Any

from ..plugin_utils import committee
from ..plugin_utils.step import Step


class ActionModule(Step):
    def act(
        self,
        *,
        answers: list[dict[str, Any]],
        spare: bool = False,
        motions: list[dict[str, Any]] | None = None,
    ) -> dict[str, Any]:
        """`answers` are results of the status module."""
        statuses = {
            status["name"]: status for answer in answers if (status := answer.get("status"))
        }
        if spare:
            committee.check_spare(statuses, allow_no_spare=self.fleet.settings["allow_no_spare"])
        for motion in motions or []:
            committee.check_motion(statuses, motion["address"], add=motion["add"])
        foremost = committee.foremost(statuses)
        return {
            "foremost": foremost,
            "chain": statuses[foremost]["chain"],
            "sealing": list(committee.sealing(statuses)),
            "heads": {name: status["chain"]["head"] for name, status in statuses.items()},
            "sealed_up_to": committee.sealed_up_to(statuses),
            "negotiating": committee.may_be_negotiating(statuses),
        }
