"""A module for each step. To add one, subclass `Step` and give it a field in `Recipe`."""
