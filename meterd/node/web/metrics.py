"""The node's state in Prometheus's text format 0.0.4, in its base units but for energy."""

from collections.abc import Iterator

from meterd.node.view.states import ChainState, MarketState, MeterState, Survey

CONTENT_TYPE = "text/plain; version=0.0.4"

Metric = tuple[str, float | None, str]
"""Its name, its value if that is known, and its meaning."""

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def exposition(node: Survey) -> str:
    facts = {key: getattr(node, key) for key in ("name", "role", "version", "address", "currency")}
    labels = ",".join(f'{key}="{value.translate(_ESCAPES)}"' for key, value in facts.items())
    families = [_family(("info", 1, "What this node is."), f"{{{labels}}}")]
    return "".join(families + [_family(metric) for metric in _metrics(node)])


def _family(metric: Metric, labels: str = "") -> str:
    name, value, meaning = f"meterd_{metric[0]}", *metric[1:]
    if value is None:
        return ""
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n{name}{labels} {float(value)}\n"


def _metrics(node: Survey) -> Iterator[Metric]:
    yield "healthy", node.healthy, "1 if the node has no problem."
    if node.meter:
        yield from _meter(node.meter)
    if node.link:
        yield "link_connected", node.link.broker is not None, "1 if a broker is connected."
    if node.chain:
        yield from _chain(node.chain)
    if node.market:
        yield from _market(node.market)


def _meter(meter: MeterState) -> Iterator[Metric]:
    yield "meter_import_kwh_total", meter.import_kwh, "Energy that the home has taken."
    yield "meter_export_kwh_total", meter.export_kwh, "Energy that the home has given."
    yield "meter_power_watts", meter.power_w, "Power in the last reading, import positive."
    yield "meter_reading_timestamp_seconds", meter.last_reading_at, "When the last reading came."


def _chain(chain: ChainState) -> Iterator[Metric]:
    yield "chain_height", chain.height, "The number of the newest block."
    yield "chain_confirmed_height", chain.confirmed, "The number of the newest confirmed block."
    yield "chain_head_timestamp_seconds", chain.head_time, "When the newest block was sealed."
    yield "chain_signers", len(chain.signers), "The size of the committee."
    yield "chain_signer", chain.signer, "1 if this node is on the committee."
    yield "chain_pending_transactions", chain.pending, "Transactions that wait for a block."
    yield "chain_reverted_blocks_total", chain.reverted, "Confirmed blocks that were undone."


def _market(market: MarketState) -> Iterator[Metric]:
    balance = None if market.balance is None else float(market.balance)
    yield "market_member", market.member, "1 if the home is a member of the community."
    yield "market_balance_tokens", balance, "The home's confirmed balance."
    yield "market_open_days", market.open_days, "Days that the home is in, and are not closed."
    yield "market_rounds", market.round, "Rounds finished on the day opened last."
