"""A small inventory, as Ansible hands it over."""

from ansible_collections.meterd.fleet.plugins.plugin_utils.inventory import read_fleet

SHARED = {
    "meterd_timezone": "Europe/Amsterdam",
    "meterd_currency": "EUR",
    "meterd_tariff": {"import_price": 0.3},
    "meterd_meter": {"source": "/dev/ttyS1"},
}


def hosts():
    """Those whose names begin with `a` are authorities."""
    authorities = {f"a{n}": {"meterd_authority": n} for n in range(3)}
    meters = {f"m{n}": {"meterd_number": 100 + n, "meterd_home": {"fuse_kw": 9}} for n in range(2)}
    return {name: SHARED | own for name, own in (authorities | meters).items()}


def fleet(variables=None, **groups):
    variables = variables or hosts()
    by_name = {
        group: [name for name in variables if name[0].lower() == group[0]]
        for group in ("authorities", "meters")
    }
    return read_fleet(variables, by_name | groups)
