"""A reading, and how one is made from a meter's registers, whatever protocol carried them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

# Groups C, D and E of an OBIS code (IEC 62056-61): quantity, kind of value, tariff.
Code = tuple[int, int, int]

IMPORT, EXPORT, NET = 1, 2, 16
POWER, ENERGY = 7, 8
TARIFFS = range(1, 10)
CODES = frozenset(
    [(quantity, POWER, 0) for quantity in (IMPORT, EXPORT, NET)]
    + [(quantity, ENERGY, tariff) for quantity in (IMPORT, EXPORT) for tariff in (0, *TARIFFS)]
)

# The units of IEC 62056-62, as SML and DLMS number them.
UNIT_NUMBERS = {27: "W", 30: "Wh"}

# What one of each unit is in W, or in kWh. Counters that name no unit count kWh.
_FACTORS = {
    POWER: {"w": Decimal(1), "kw": Decimal(1000)},
    ENERGY: {"wh": Decimal("0.001"), "kwh": Decimal(1), "mwh": Decimal(1000), "": Decimal(1)},
}
_LARGEST = 10**15


@dataclass(frozen=True)
class Reading:
    """The meter's counters and its power, import positive. None where the meter does not say."""

    import_kwh: float | None
    export_kwh: float | None
    power_w: float | None
    meter_id: str | None = field(default=None, compare=False)
    """Its serial number, in whatever form the protocol gives it."""


@dataclass(frozen=True)
class Register:
    code: Code
    value: Decimal
    unit: str


def is_current_electricity(obis: bytes) -> bool:
    """Tell the meter's own present values from other media, channels and past billing periods."""
    return len(obis) == 6 and obis[0] == 1 and obis[1] <= 1 and obis[5] == 255


def combine(registers: Iterable[Register]) -> Reading:
    """Make one reading. Raises ValueError if a register that it needs makes no sense."""
    values: dict[Code, Decimal] = {}
    for register in registers:
        if register.code in CODES and (register.unit or register.code[1] == ENERGY):
            values.setdefault(register.code, _convert(register))
    return Reading(_energy_kwh(values, IMPORT), _energy_kwh(values, EXPORT), _power_w(values))


def _convert(register: Register) -> Decimal:
    factor = _FACTORS[register.code[1]].get(register.unit.lower())
    if factor is None or not register.value.is_finite() or abs(register.value) > _LARGEST:
        raise ValueError(register)
    return register.value * factor


def _energy_kwh(values: dict[Code, Decimal], quantity: int) -> float | None:
    if (quantity, ENERGY, 0) in values:
        return float(values[quantity, ENERGY, 0])
    tariffs = [values[code] for tariff in TARIFFS if (code := (quantity, ENERGY, tariff)) in values]
    return float(sum(tariffs)) if tariffs else None


def _power_w(values: dict[Code, Decimal]) -> float | None:
    net, taken, given = (values.get((quantity, POWER, 0)) for quantity in (NET, IMPORT, EXPORT))
    if net is not None:
        return float(net)
    if taken is None and given is None:
        return None
    return float((taken or Decimal(0)) - abs(given or Decimal(0)))
