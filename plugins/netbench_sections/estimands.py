"""What the sections ask of an estimand's name."""

import netbench


def exposure_estimands() -> list[str]:
    """Return the names of the estimands that need exposure."""
    return [name for name, estimand in netbench.ESTIMANDS.items() if estimand.needs_exposure]
