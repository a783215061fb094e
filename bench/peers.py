"""ES contributions of a 100,000 x 100 table beside other libraries."""

from __future__ import annotations

import numpy as np
import pandas as pd
import riskfolio
import skfolio
from prospicio import distributions, risk

import riskalloc as ra
from harness import median_ms, row, section, verdict


def main() -> None:
    section("ES, 100,000 x 100", "Peer", "ms", "Peer, ms", "Speed-up (target)")
    returns = 0.01 * np.random.default_rng(1).standard_normal((100_000, 100))
    weights = np.full(100, 0.01)
    frame = pd.DataFrame(returns)
    covariance = frame.cov()
    loaded = distributions.PredictiveDistribution(
        ["unit"], [(j,) for j in range(100)], (-returns * weights).tolist()
    )

    def ours() -> np.ndarray:
        return ra.allocate(
            ra.Scenarios(returns, kind="pnl"), ra.ES(0.95), exposures=weights
        ).contributions

    peers = {
        "skfolio": (
            lambda: skfolio.Portfolio(returns, weights).contribution(skfolio.RiskMeasure.CVAR),
            300,
        ),
        "Riskfolio-Lib": (
            lambda: riskfolio.Risk_Contribution(pd.DataFrame(weights), frame, covariance, "CVaR"),
            300,
        ),
        "prospicio, loading left out": (
            lambda: risk.allocate(loaded, risk.Distortion.tvar(0.95)),
            1,
        ),
    }
    for name, (peer, target) in peers.items():
        # Two of the peers use finite differences, which are good to a few digits only.
        np.testing.assert_allclose(np.ravel(peer()), ours(), rtol=1e-2)
        own, other = median_ms(ours, peer)
        row(name, own, other, verdict(other / own, target))


if __name__ == "__main__":
    main()
