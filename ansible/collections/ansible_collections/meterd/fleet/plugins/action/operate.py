"""As the operator: found the community, admit the homes, and move a dead board's membership."""

import datetime
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..plugin_utils.configs import toml
from ..plugin_utils.folder import Record
from ..plugin_utils.programs import meterd
from ..plugin_utils.step import Step
from ..plugin_utils.tunnel import rpc_url

Order = Callable[..., dict[str, Any]]


class ActionModule(Step):
    def act(self, *, through: str) -> dict[str, Any]:
        answers = []
        with rpc_url(through, self.variables["hostvars"][through]) as url:

            def order(*words: object) -> dict[str, Any]:
                key, timeout = (
                    self.folder.path / "operator.key",
                    self.fleet.devices[through].patience,
                )
                flags = (f"--key={key}", f"--rpc={url}", f"--timeout={timeout}", "--json")
                answers.append(json.loads(meterd("operator", *words, *flags)))
                return dict(answers[-1])

            self._found(order)
            waiting = self._admit(order)
            standings = _standings(order)
        active = [
            name
            for name, record in self.folder.records.items()
            if standings.get(record.address.lower()) == "active"
        ]
        notes = waiting + [
            f"{name} is still a member, but no home in the inventory, so each day waits for it. "
            f"Have the operator remove or suspend {self.folder.records[name].address}."
            for name in active
            if name not in self.fleet.devices or self.fleet.devices[name].home is None
        ]
        changed = any(answer.get("changed") for answer in answers)
        return {"changed": changed, "members": active, "notes": notes}

    def _found(self, order: Order) -> None:
        settings, is_first = self.fleet.settings, self.folder.fixed != self.fleet.founding
        with tempfile.TemporaryDirectory() as scratch:
            tariff = Path(scratch, "meterd_tariff")
            standing = {key: value for key, value in settings["tariff"].items() if key != "series"}
            tariff.write_text(toml({"tariff": standing}, "all"), encoding="utf-8")
            if not is_first:
                order("tariff", tariff)
                return
            flags = [
                f"--{key.replace('_', '-')}={settings[key]}"
                for key in (
                    "currency",
                    "timezone",
                    "slot_minutes",
                    "protocol",
                    "link",
                    "least_homes",
                )
            ]
            order("found", f"--tariff={tariff}", *flags, *["--no-masks"] * (not settings["masks"]))
        if settings["treasury"]:
            order("fund", settings["treasury"], "--reference=founding")
        self.folder.fixed = self.fleet.founding
        self.folder.save()

    def _admit(self, order: Order) -> list[str]:
        """Only homes whose daemon runs, since every day would wait for one that does not."""
        running = self.variables["ansible_play_hosts"]
        homes = {
            name: self.folder.records[name]
            for name, device in self.fleet.devices.items()
            if name in running and device.home is not None
        }
        waiting = [
            f"{name} runs alone until {due:%Y-%m-%d %H:%M} UTC, while its old board could object. "
            "Run site.yml after that, and it takes over the membership and the tokens."
            for name, record in homes.items()
            if record.former_member and (due := self._replace(order, record))
        ]
        if new := [it for it in homes.values() if not it.is_member and not it.former_member]:
            balance = self.fleet.settings["opening_balance"]
            opening = [f"--opening-balance={balance}"] if balance else []
            order("admit", *(record.public_key for record in new), *opening)
            for record in new:
                record.is_member = True
            self.folder.save()
        return waiting

    def _replace(self, order: Order, record: Record) -> datetime.datetime | None:
        """Return when the membership can move, if that is yet to come."""
        standing = _standings(order)[str(record.former_member).lower()]
        if standing == "active":
            # Otherwise every day would wait for the dead board. Its heir inherits the standing.
            record.to_resume = True
            self.folder.save()
            order("suspend", record.former_member)
        if standing != "removed":
            answer = order("replace", record.former_member, record.public_key)
            if not answer["replaced"]:
                return datetime.datetime.fromtimestamp(answer["replaceable_at"], datetime.UTC)
            if record.to_resume:
                order("resume", record.address)
            record.is_member = True
        record.former_member, record.to_resume = None, False
        self.folder.save()
        return None


def _standings(order: Order) -> dict[str, str]:
    return {member["address"].lower(): member["standing"] for member in order("members")["members"]}
