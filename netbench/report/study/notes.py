"""The fixed sentences that explain a study's tables and charts."""

ESTIMATES_CHART = (
    "Each estimate with its 95% interval. A hollow mark has no interval, a thick bar is a range, and an arrow shows "
    "that it runs on."
)
RANGE = (
    "A range has no single estimate. It spans the effects that its assumptions leave open, and their sampling error."
)
ALLOWANCE = (
    "The interval of {names} also allows for bias, and aims at 95% only on average over studies. Its standard error is "
    "sampling error alone."
)
COMPLETE_ROWS = "Each adjusted estimate again, fitted to the units that have no gap in a confounder."
DIFFERENCES = (
    "A small p says that the subgroups' effects differ. Of two subgroups, the difference is the second less the first. "
    "Subgroups with no standard error are left out of the test."
)
BALANCE = (
    "The treated units' mean less the others', in standard deviations, before and after propensity weights at the "
    "default clip. {rule} Balance says nothing of what was not measured."
)
CHECKS = (
    "The placebo permutes the treatment, so there is no effect to find. Any shuffled graph moves each unit to "
    "another's node, so the links say nothing, and the estimate should be that of linear models on the covariates "
    "alone. These checks can expose a faulty method."
)
LIMIT_OF_CHECKS = "They cannot show that no confounding is left."
CALIBRATION = (
    "Spread is the standard deviation of the units' predicted effects. The slope is that of real effects on predicted "
    "ones, among held-out units: 1 where the differences are right, and 0 where they are noise."
)
COVERAGE = (
    "{subject} shows sampling error only. It covers the adjusted quantity, which is the true effect only if the "
    "assumptions hold. Where the network carries just part of a confounder, bias remains and the interval can miss."
)
IF_UNCONFOUNDED = ", if no confounding is left: bias that differs between units would look the same"
UNIT_EFFECTS = {
    "real": (
        "The differences between {method}'s predicted effects are real{premise}.{size} One unit's figure is still far "
        "less certain than the average."
    ),
    "not shown": (
        "The differences between {method}'s predicted effects cannot be told from noise, so do not choose or rank "
        "units by them. Effects may still differ: more units, or covariates on which they depend, would help."
    ),
    "confounded": (
        "The differences between {method}'s predicted effects may be bias. The network shows a confounder, and what "
        "is left of it could alone make units differ this much, so do not choose or rank units by them. Measuring "
        "that confounder would help."
    ),
    "not tested": (
        "The differences between {method}'s predicted effects were not tested, because {reason}. Do not choose or "
        "rank units by them."
    ),
}
"""What each verdict of a `Calibration` means for an analyst."""
