"""The finding with which an estimator declines to give an interval."""

import netbench


def cannot_answer(code: str, cause: str, advice: str, headline: str = "", **values: float) -> netbench.Finding:
    """Return a finding that withholds the interval.

    Args:
        code: The finding's code.
        cause: One clause, in lower case and without a full stop.
        advice: Whole sentences on what would help.
        headline: The cause as a sentence that stands alone. By default, `cause` with a capital and a full stop.
        **values: The figures behind the text.
    """
    return netbench.Finding(
        code=code,
        text=f"The data cannot answer: {cause}. {advice}",
        level="withhold",
        values=values,
        headline=headline or f"{cause[0].upper()}{cause[1:]}.",
    )
