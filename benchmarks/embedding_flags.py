"""The arguments that `peer.py` gives to each program's script."""

import argparse


def embedding_flags(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("edges", help="tab-separated node positions")
    parser.add_argument("out")
    for name, default in {"nodes": 0, "walks": 10, "threads": 2, "p": 1.0, "q": 1.0, "rate": 0.025}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    return parser.parse_args()
