"""Reordering models. Each is one module here and one file in conf/reordering.

Importing a module registers its model, so every module of this folder is imported.
"""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
