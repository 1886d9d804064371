"""Amounts as people read them, in a currency of any magnitude."""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal


@dataclass(frozen=True)
class Money:
    currency: str
    decimals: int

    @classmethod
    def at(cls, currency: str, kwh_price: float) -> "Money":
        """Hundredths, unless the price of a kWh shows that they are far too fine or too coarse."""
        if kwh_price >= 20:
            return cls(currency, 0)
        if 0 < kwh_price < 0.02:
            return cls(currency, min(1 - math.floor(math.log10(kwh_price)), 12))
        return cls(currency, 2)

    def round(self, amount: Decimal | float) -> Decimal:
        units = Decimal(amount).scaleb(self.decimals).to_integral_value(ROUND_HALF_UP)
        return Decimal(int(units)).scaleb(-self.decimals)

    def saving(self, alone: Decimal | float, together: Decimal | float) -> Decimal:
        """The difference of the two amounts as they are shown, so that a reader can check it."""
        return self.round(alone) - self.round(together)

    def number(self, amount: Decimal | float) -> str:
        return f"{self.round(amount):,.{self.decimals}f}"

    def text(self, amount: Decimal | float) -> str:
        return f"{self.number(amount)} {self.currency}"
