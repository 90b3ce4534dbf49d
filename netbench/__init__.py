"""A benchmark of methods that use a network to correct a treatment effect for hidden confounding.

The whole public API is listed in __init__.pyi. Names load on first use, so importing this costs nothing.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
