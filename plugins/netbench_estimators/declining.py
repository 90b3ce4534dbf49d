"""The finding with which an estimator declines to give an interval."""

import netbench


def cannot_answer(code: str, cause: str, advice: str, **values: float) -> netbench.Finding:
    """Return a finding that withholds the interval, with the cause as its headline.

    Args:
        code: The finding's code.
        cause: One clause, in lower case and without a full stop.
        advice: Whole sentences on what would help.
        **values: The figures behind the text.
    """
    return netbench.Finding(
        code=code,
        text=f"The data cannot answer: {cause}. {advice}",
        level="withhold",
        values=values,
        headline=f"{cause[0].upper()}{cause[1:]}.",
    )
