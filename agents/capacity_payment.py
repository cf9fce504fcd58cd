"""A payment rule: load pays plants for the capacity that they offer."""

import market_sim
from market_sim import ChartSpec, Column, Metric, Payment, TableSpec


class CapacityPayment(market_sim.PaymentRule):
    price: float = 5.0
    """For each MW on offer, $/MWh."""
    credit: dict[str, float] | None = None
    """By fuel: the share of a MW that counts. By default all of it."""

    tables = (
        TableSpec(
            "capacity_payments",
            "What each plant is paid for its capacity.",
            (
                Column("generator", "int", "", "Its row in `generators`."),
                Column("agent", "text", "", "Its owner."),
                Column("credited_mw", "float", "MW", "Offered capacity times its credit."),
                Column("payment", "float", "$", "For the round."),
            ),
        ),
    )
    # A metric that is named as an item of the ledger is that item's total.
    metrics = (Metric("capacity_payment", "$", "Capacity payments"),)
    charts = (ChartSpec("Capacity payments", "capacity_payments", "payment", by="agent"),)

    def payments(self, view):
        units = view.units
        is_plant = units.kind == "plant"
        credit = [(self.credit or {}).get(fuel, 1.0) for fuel in units.fuel]
        credited_mw = (units.offered_mw * credit)[is_plant]
        amount = self.price * view.hours * credited_mw
        owners = units.owner[is_plant]
        yield Payment("capacity_payment", payer="load", payee=owners, amount=amount)
        self.write(
            "capacity_payments",
            generator=units.number[is_plant],
            agent=owners,
            credited_mw=credited_mw,
            payment=amount,
        )
