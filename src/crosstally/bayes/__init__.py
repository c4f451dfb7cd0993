"""Posteriors of tables and of Poisson regression."""

import lazy_loader

# The stub beside this file lists the public names. Each loads when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
