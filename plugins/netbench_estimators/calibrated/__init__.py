"""`calibrated`: A-IPTW, with a correction and an allowance for the bias that it leaves."""
