"""Runs a function as an Ansible module."""

import sqlite3
from collections.abc import Callable
from typing import Any

from .device import Failure


def serve(act: Callable[..., dict[str, Any]], **arguments: dict[str, Any]) -> None:
    from ansible.module_utils.basic import AnsibleModule  # tests run the modules without it

    # Otherwise Ansible writes every call, with whole files, to the board's journal.
    AnsibleModule._log_invocation = lambda _: None
    module = AnsibleModule(arguments)
    try:
        result = act(**module.params)
    except (Failure, OSError, sqlite3.Error) as error:
        module.fail_json(msg=str(error))
    module.exit_json(**{"changed": False} | result)
