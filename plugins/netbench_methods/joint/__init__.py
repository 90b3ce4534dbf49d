"""The joint training of `relational-erm` in torch, which has neural heads and runs on any device."""
