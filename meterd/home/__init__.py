"""One home's day: tariff, devices, the QP, its solver and forecasts. No I/O."""
