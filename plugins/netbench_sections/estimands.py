"""What the sections ask of an estimand's name."""

import netbench


def exposure_estimands() -> list[str]:
    """Return the names of the estimands that need exposure."""
    return [name for name, estimand in netbench.ESTIMANDS.items() if estimand.needs_exposure]


def is_average_effect(name: str) -> bool:
    """Return whether an estimand is the direct effect over all units, whether or not they are weighted."""
    estimand = netbench.Estimand.named(name)
    is_over_all_units = estimand.arm is None and estimand.qualifier in ("", "weighted")
    return estimand.is_known and is_over_all_units and not estimand.needs_exposure
