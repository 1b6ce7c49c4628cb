"""Raw recordings to clean epochs, with a record of what was done."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Cleaned",
    "Overrule",
    "Recipe",
    "check_no_pulse",
    "clean",
    "load_recipe",
    "read_record",
    "recipe_names",
    "recipe_text",
]
