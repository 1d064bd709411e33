"""Forecast hospital demand in an epidemic, and see which forecast to trust.

`__init__.pyi` lists the public API. Each name is imported on first use, so that the command line starts fast.
"""

import lazy_loader

from wardcast._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
