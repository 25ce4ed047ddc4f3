"""Teaches the generator of the API reference two habits of our docstrings."""

import re

import griffe


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            # An example needs no heading.
            text = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value)
            obj.docstring.value = re.sub(r"(?m)^    (\w+(?:, \w+)+):(.*(?:\n        .*)*)", _one_entry_each, text)


def _one_entry_each(shared):
    """Several arguments may share an entry."""
    return "\n".join(f"    {name}:{shared[2]}" for name in shared[1].split(", "))
