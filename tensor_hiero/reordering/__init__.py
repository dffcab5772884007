"""Reordering models. Each is one module here, with its settings in conf/reordering.

Importing a module registers its model, so every module below this folder is imported.
"""

import importlib
import pkgutil

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)
