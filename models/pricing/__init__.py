"""Option prices on a return chain."""

from regimerisk.models.pricing.asian import AsianPrices, price_asian
from regimerisk.models.pricing.risk_neutral import RiskNeutralChain, risk_neutral_chain

__all__ = ["AsianPrices", "RiskNeutralChain", "price_asian", "risk_neutral_chain"]
