"""The entanglement of wide quantum circuits that hold little magic, or little entanglement.

The method is that of Cao, Cheng and Zhou, arXiv:2510.06318.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"

# Every transpile() imports this package for its plugin, so the names in `__init__.pyi` load on use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
