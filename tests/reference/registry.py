"""Which functions answer which `method` of the reference cases."""

from collections import defaultdict

MAPPINGS = defaultdict(list)


def answers(*methods):
    """Register `function(given, keys) -> dict`, where `given` is a case's input and `keys` the values it asks for.

    Where two families of cases use one method's name, each registers a function and answers the keys it knows.
    """

    def register(function):
        for method in methods:
            MAPPINGS[method].append(function)
        return function

    return register
