"""The markets of the published examples."""

from regimerisk.models.control.asset_liability.market import LiabilityReturns, RegimeMarket

CHEN_YANG = RegimeMarket(
    means=((1.03, 1.14, 1.19), (1.162, 1.246, 1.228)),
    covariances=(
        ((0.0459, 0.0211, 0.0112), (0.0211, 0.0312, 0.0215), (0.0112, 0.0215, 0.0179)),
        ((0.0146, 0.0107, 0.0105), (0.0107, 0.0154, 0.0104), (0.0105, 0.0104, 0.0089)),
    ),
    transition_matrix=((0.5, 0.5), (0.5, 0.5)),
    n_periods=3,
    liability=LiabilityReturns(
        means=(1.06, 1.10),
        variances=(0.010, 0.005),
        covariances=((0.004, 0.003, 0.002), (0.002, 0.002, 0.0015)),
    ),
)
"""Section 6: regime 0 is bearish and 1 is bullish. The liability is ours; the paper's is zero."""

LI_NG = RegimeMarket(
    means=((1.162, 1.246, 1.228),),
    covariances=(((0.0146, 0.0187, 0.0145), (0.0187, 0.0854, 0.0104), (0.0145, 0.0104, 0.0289)),),
    transition_matrix=((1.0,),),
    n_periods=4,
)
"""Example 1 of Li and Ng (2000), which has one regime."""
